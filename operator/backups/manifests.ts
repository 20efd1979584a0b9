import type { V1Container, V1Volume, V1VolumeMount } from '@kubernetes/client-node';
import type { Manifest } from '../kubernetes/kinds.ts';
import {
  helperImageOf,
  helperPodOf,
  restrictedContext,
  secretVolume,
  tlsMount,
  tlsVolumeOf,
} from '../replicated-services/manifests/helper-pod.ts';
import type { ReplicatedService } from '../replicated-services/schema/service.ts';
import { annotations, labels } from '../schema/names.ts';
import { type BackupTask, permanentFailureExitCode, volumeFolder } from './task/task.ts';

export interface JobOptions {
  readonly metadata: Manifest['metadata'];
  readonly task: BackupTask;
  /** Undefined if the service has been deleted. Its backup files can still be discarded. */
  readonly service: ReplicatedService | undefined;
  readonly defaultImage: string;
  readonly timeoutMs: number | undefined;
}

const program = '/app/dist/operator/backups/task/main.js';
const authorityFolder = '/etc/quorate/storage';
const resources = { requests: { cpu: '100m', memory: '128Mi' }, limits: { memory: '1Gi' } };

/**
 * The Job that takes, restores or discards a backup. The data flows between a member and the
 * storage through this Job's pod, never through the operator.
 */
export function jobOf(options: JobOptions): Manifest<'Job'> {
  const { metadata, task, service, timeoutMs } = options;
  const mounted = mountsOf(options);

  return {
    kind: 'Job',
    metadata: { ...metadata, annotations: { [annotations.intent]: intentOf(task) } },
    spec: {
      backoffLimit: 3,
      activeDeadlineSeconds: timeoutMs && Math.ceil(timeoutMs / 1000),
      podFailurePolicy: {
        rules: [
          {
            action: 'FailJob',
            onExitCodes: { operator: 'In', values: [permanentFailureExitCode] },
          },
        ],
      },
      template: {
        metadata: { labels: { [labels.job]: service?.metadata.name ?? '' } },
        spec: {
          ...helperPodOf(service),
          restartPolicy: 'Never',
          containers: [
            { ...containerOf(options), volumeMounts: mounted.map(([, mount]) => mount) },
          ],
          volumes: mounted.map(([volume]) => volume),
        },
      },
    },
  };
}

export function intentOf(task: BackupTask): string {
  return JSON.stringify(task);
}

function containerOf({ task, service, defaultImage }: JobOptions): V1Container {
  const { s3 } = task.store;
  const keys = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'].flatMap((key) =>
    s3 ? { name: key, valueFrom: { secretKeyRef: { name: s3.secretName, key } } } : [],
  );
  const trust = { name: 'NODE_EXTRA_CA_CERTS', value: `${authorityFolder}/ca.crt` };

  return {
    name: task.action,
    image: helperImageOf(service, defaultImage),
    // Kubernetes expands `$(NAME)` in a command, but the schemas allow no `$` in a task.
    command: ['node', program, intentOf(task)],
    env: s3?.authoritySecretName ? [...keys, trust] : keys,
    resources,
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: restrictedContext,
  };
}

function mountsOf({ task, service }: JobOptions): [V1Volume, V1VolumeMount][] {
  const { volume, s3 } = task.store;
  const mounted: [V1Volume, V1VolumeMount][] = [];

  if (service !== undefined && task.action !== 'discard') {
    mounted.push([tlsVolumeOf(service), tlsMount]);
  }

  if (volume !== undefined) {
    mounted.push([
      { name: 'backups', persistentVolumeClaim: { claimName: volume.claimName } },
      { name: 'backups', mountPath: volumeFolder, readOnly: task.action === 'restore' },
    ]);
  }

  if (s3?.authoritySecretName !== undefined) {
    mounted.push([
      secretVolume('authority', s3.authoritySecretName),
      { name: 'authority', mountPath: authorityFolder, readOnly: true },
    ]);
  }

  return mounted;
}
