import { messageOf } from '../../platform/errors.ts';
import { ownerOf } from '../kubernetes/metadata.ts';
import { bounded } from '../reconciliation/conditions.ts';
import { isRace } from '../reconciliation/failures.ts';
import { type Reconciler, settledPollMs, type Workshop } from '../reconciliation/reconciler.ts';
import { findService } from '../replicated-services/observe.ts';
import { labels } from '../schema/names.ts';
import type { Resource } from '../schema/resource.ts';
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
import { observeRun } from './observe.ts';
import { type Backup, readBackup } from './schema.ts';
import type { Task } from './task/task.ts';

export class BackupReconciler implements Reconciler {
  private readonly workshop: Workshop;

  constructor(workshop: Workshop) {
    this.workshop = workshop;
  }

  async reconcile(_: string, resource: Resource): Promise<number | undefined> {
    const { api, cache, reporter, checkLease } = this.workshop;
    const backup = readBackup(resource);
    const { metadata, spec } = backup;
    const observation = {
      backup,
      nowMs: Date.now(),
      service: findService(cache, metadata.namespace, spec.serviceName),
      taking: await observeRun(api, cache, metadata, jobNameOf(backup, 'take')),
      discarding: await observeRun(api, cache, metadata, jobNameOf(backup, 'discard')),
    };
    const { status, action } = planBackup(observation);

    checkLease();

    try {
      await (action && this.act(observation, action));
    } catch (error) {
      if (!isRace(error) && !isFinished(status)) {
        await reporter.setStatus(
          backup,
          { ...status, message: bounded(messageOf(error)) },
          () => [],
        );
      }

      throw error;
    }

    await reporter.setStatus(backup, status, backupEvents);

    // Nothing tells of a Job's pod that cannot start.
    return isFinished(status) ? undefined : settledPollMs;
  }

  private async act({ backup, service }: BackupObservation, action: BackupAction): Promise<void> {
    const { api, sidecarImage } = this.workshop;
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
            standardImage: sidecarImage,
            timeoutMs: durationMs(spec.timeout),
          }),
        );
    }
  }
}

/** It goes into a label of the Job's pods, and so has at most 63 characters. */
function jobNameOf(backup: Backup, action: Task['action']): string {
  return `${stemOf(backup, 46)}-${action}`;
}
