import { messageOf } from '../../platform/errors.ts';
import { ownerOf } from '../kubernetes/metadata.ts';
import { truncateMessage } from '../reconciliation/conditions.ts';
import { isRace } from '../reconciliation/failures.ts';
import {
  type ReconcileContext,
  type Reconciler,
  settledPollMs,
} from '../reconciliation/reconciler.ts';
import { findService } from '../replicated-services/observe.ts';
import { labels } from '../schema/names.ts';
import type { RawResource } from '../schema/resource.ts';
import { durationMs } from '../schema/units.ts';
import {
  type BackupAction,
  type BackupObservation,
  backupEvents,
  isFinished,
  planBackup,
  stemOf,
} from './decisions/backup.ts';
import { jobOf } from './manifests.ts';
import { observeJob } from './observe.ts';
import { type Backup, readBackup } from './schema.ts';
import type { BackupTask } from './task/task.ts';

export class BackupReconciler implements Reconciler {
  private readonly context: ReconcileContext;

  constructor(context: ReconcileContext) {
    this.context = context;
  }

  async reconcile(_: string, resource: RawResource): Promise<number | undefined> {
    const { api, cache, reporter, checkLease } = this.context;
    const backup = readBackup(resource);
    const { metadata, spec } = backup;
    const observation = {
      backup,
      nowMs: Date.now(),
      service: findService(cache, metadata.namespace, spec.serviceName),
      taking: await observeJob(api, cache, metadata, jobNameOf(backup, 'take')),
      discarding: await observeJob(api, cache, metadata, jobNameOf(backup, 'discard')),
    };
    const { status, action } = planBackup(observation);

    checkLease();

    try {
      await (action && this.act(observation, action));
    } catch (error) {
      if (!isRace(error) && !isFinished(status)) {
        await reporter.setStatus(
          backup,
          { ...status, message: truncateMessage(messageOf(error)) },
          () => [],
        );
      }

      throw error;
    }

    await reporter.setStatus(backup, status, backupEvents);

    // Poll, because no watch event reports that a Job's pod cannot start.
    return isFinished(status) ? undefined : settledPollMs;
  }

  private async act({ backup, service }: BackupObservation, action: BackupAction): Promise<void> {
    const { api, sidecarImage } = this.context;
    const { metadata, spec } = backup;
    const { namespace } = metadata;

    switch (action.kind) {
      case 'clear':
        return api.delete({ kind: 'Job', namespace, name: action.run.name }, action.run.uid);
      case 'delete':
        return api.delete({ kind: 'Backup', namespace, name: metadata.name }, metadata.uid);
      case 'start':
        await api.create(
          jobOf({
            metadata: {
              name: jobNameOf(backup, action.task.action),
              namespace,
              labels: { [labels.service]: spec.serviceName, [labels.managedBy]: 'quorate' },
              ownerReferences: [{ ...ownerOf(metadata, 'Backup'), controller: true }],
            },
            task: action.task,
            service,
            defaultImage: sidecarImage,
            timeoutMs: durationMs(spec.timeout),
          }),
        );
    }
  }
}

/** Kubernetes copies a Job's name into a label of its pods, so the limit is 63 characters. */
function jobNameOf(backup: Backup, action: BackupTask['action']): string {
  return `${stemOf(backup, 46)}-${action}`;
}
