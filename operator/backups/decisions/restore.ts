/**
 * Decides how a new service starts from a backup. Its group forms empty and serves nothing, so the
 * operator records the group id only once the restore has made the group ready. A group whose id is
 * recorded is never restored.
 */

import {
  replicaNamed,
  type ServiceObservation,
} from '../../replicated-services/decisions/observation.ts';
import type { ServiceSpec } from '../../replicated-services/schema/spec.ts';
import type { ServiceStatus } from '../../replicated-services/schema/status.ts';
import { memberAddress, podName } from '../../schema/names.ts';
import { intentOf } from '../manifests.ts';
import type { Backup } from '../schema.ts';
import type { BackupTask } from '../task/task.ts';
import type { BackupAction } from './backup.ts';
import { describeJob, type JobState } from './job-state.ts';

export interface RestoreObservation extends ServiceObservation {
  readonly source: NonNullable<ServiceSpec['restoreFrom']>;
  /** The Backup that `source.backupName` names, if it exists. */
  readonly backup: Backup | undefined;
  readonly groupId: string;
  readonly run: JobState | undefined;
}

export interface RestorePlan {
  readonly status: NonNullable<ServiceStatus['restore']>;
  readonly action?: Exclude<BackupAction, { kind: 'delete' }> | undefined;
}

export function planRestore(observation: RestoreObservation): RestorePlan {
  const { service, groupId, run } = observation;

  if (groupId !== '') {
    return planEnd(observation);
  }

  const first = podName(service.metadata.name, 0);
  const replica = replicaNamed(observation, first);
  const task = taskOf(observation, first);

  if (typeof task === 'string') {
    return { status: { phase: 'Pending', message: task } };
  }

  if (run !== undefined) {
    return run.intent === intentOf(task)
      ? { status: statusOf(run) }
      : {
          status: { phase: 'Pending', message: 'The source has changed' },
          action: { kind: 'clear', run },
        };
  }

  return replica?.status?.state === 'awaiting-restore'
    ? { status: { phase: 'Running', message: 'Starting its Job' }, action: { kind: 'start', task } }
    : {
        status: {
          phase: 'Pending',
          message: `Waiting for ${first}: ${replica?.diagnosis ?? 'no pod'}`,
        },
      };
}

function planEnd({ service, run }: RestoreObservation): RestorePlan {
  const former = service.status.restore;

  if (former?.phase === 'Completed' || former?.phase === 'Skipped') {
    return { status: former, action: run && { kind: 'clear', run } };
  }

  return (run ? run.outcome !== 'failed' : former?.phase === 'Running')
    ? { status: { phase: 'Completed', message: 'The service has started from the backup' } }
    : { status: { phase: 'Skipped', message: 'The volumes hold data already, which is kept' } };
}

function statusOf(run: JobState): RestorePlan['status'] {
  switch (run.outcome) {
    case 'running':
      return { phase: 'Running', message: describeJob(run) };
    case 'succeeded':
      return { phase: 'Running', message: 'Waiting for the new epoch' };
    case 'failed':
      return {
        phase: 'Failed',
        message: `${run.message.replace(/\.$/, '')}. Correct restoreFrom, or delete the Job ${run.name} to try again`,
      };
  }
}

/**
 * Returns the restore task, or a message that says what is missing. Every attempt goes through the
 * same member, so two attempts cannot both succeed.
 */
function taskOf({ service, source, backup }: RestoreObservation, pod: string): BackupTask | string {
  const { name, namespace } = service.metadata;
  const { backupName } = source;

  if (backupName !== undefined && backup?.status.phase !== 'Completed') {
    return backup
      ? `The Backup ${backupName} is ${backup.status.phase ?? 'Pending'}, not Completed`
      : `There is no Backup named ${backupName}`;
  }

  const { volume, s3 } = backup?.spec.target ?? source;

  return {
    action: 'restore',
    store: { volume, s3 },
    path: backup?.status.path ?? source.path ?? '',
    endpoints: [memberAddress(name, namespace, pod)],
  };
}
