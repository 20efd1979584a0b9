/** Decides the status of a Backup, and the next action on its Jobs. */

import { normal, type ResourceEvent, warning } from '../../reconciliation/events.ts';
import type { ReplicatedService } from '../../replicated-services/schema/service.ts';
import { timeAt } from '../../schema/fields.ts';
import { memberAddress } from '../../schema/names.ts';
import { durationMs } from '../../schema/units.ts';
import type { Backup, BackupStatus } from '../schema.ts';
import type { BackupTask } from '../task/task.ts';
import { describeJob, type JobState } from './job-state.ts';

export interface BackupObservation {
  readonly backup: Backup;
  readonly nowMs: number;
  readonly service: ReplicatedService | undefined;
  readonly taking: JobState | undefined;
  readonly discarding: JobState | undefined;
}

export type BackupAction =
  | { readonly kind: 'start'; readonly task: BackupTask }
  | { readonly kind: 'clear'; readonly run: JobState }
  | { readonly kind: 'delete' };

export interface BackupPlan {
  readonly status: BackupStatus;
  readonly action?: BackupAction | undefined;
}

/**
 * The base name of a Backup's file and Jobs. It includes the uid, so that a later Backup of the
 * same name cannot touch this one's file.
 */
export function stemOf({ metadata }: Backup, maxNameLength: number): string {
  const name = metadata.name.slice(0, maxNameLength).replaceAll('.', '-');

  return `${name}-${metadata.uid.slice(0, 8)}`;
}

export function isFinished({ phase }: BackupStatus): boolean {
  return phase === 'Completed' || phase === 'Failed';
}

export function planBackup(observation: BackupObservation): BackupPlan {
  const { backup, nowMs, taking } = observation;

  if (backup.spec.discard) {
    return planDiscard(observation);
  }

  // Only a Job that succeeded is deleted. A failed Job is kept for its logs.
  if (isFinished(backup.status)) {
    const hasSucceeded = taking?.outcome === 'succeeded';

    return {
      status: backup.status,
      action: hasSucceeded ? { kind: 'clear', run: taking } : undefined,
    };
  }

  const place = locationOf(backup);
  const completionTime = timeAt(nowMs);

  switch (taking?.outcome) {
    case undefined:
      return planStart(observation);
    case 'running':
      return { status: { ...place, phase: 'Running', message: describeJob(taking) } };
    case 'succeeded':
      return { status: { ...place, ...taking.receipt, phase: 'Completed', completionTime } };
    case 'failed':
      return { status: { ...place, phase: 'Failed', message: taking.message, completionTime } };
  }
}

export function backupEvents(former: BackupStatus, status: BackupStatus): ResourceEvent[] {
  const { phase = '', location, message = '' } = status;

  if (phase === former.phase || !isFinished(status)) {
    return [];
  }

  return [
    phase === 'Completed'
      ? normal({ reason: phase, message: `Stored as ${location}` })
      : warning({ reason: phase, message }),
  ];
}

function planStart({ backup, nowMs, service }: BackupObservation): BackupPlan {
  const { serviceName, timeout } = backup.spec;
  const endpoints = service ? endpointsOf(service) : [];

  if (endpoints.length > 0) {
    return {
      status: { ...locationOf(backup), phase: 'Pending', message: 'Starting its Job' },
      action: { kind: 'start', task: taskOf(backup, 'take', endpoints) },
    };
  }

  const message = service
    ? `The service ${serviceName} has no leader`
    : `There is no ReplicatedService named ${serviceName}`;

  return nowMs - Date.parse(backup.metadata.creationTimestamp ?? '') > durationMs(timeout)
    ? { status: { ...backup.status, phase: 'Failed', message, completionTime: timeAt(nowMs) } }
    : { status: { ...backup.status, phase: 'Pending', message } };
}

function planDiscard({ backup, taking, discarding }: BackupObservation): BackupPlan {
  const discardingWith = (message: string): BackupStatus => ({
    ...backup.status,
    phase: 'Discarding',
    message,
  });

  // Let the Job finish: if interrupted, it could still store the file after the removal.
  if (taking?.outcome === 'running') {
    return { status: discardingWith(`Waiting for the Job ${taking.name} to end`) };
  }

  if (discarding === undefined) {
    return taking === undefined && backup.status.path === undefined
      ? { status: backup.status, action: { kind: 'delete' } }
      : {
          status: discardingWith('Starting its Job'),
          action: { kind: 'start', task: taskOf(backup, 'discard', []) },
        };
  }

  if (discarding.outcome === 'running') {
    return { status: discardingWith(describeJob(discarding)) };
  }

  // If the backup itself failed, a failure to remove its file is ignored. Otherwise failed Backups
  // would pile up for as long as the storage rejects requests.
  return discarding.outcome === 'succeeded' || taking?.outcome === 'failed'
    ? { status: backup.status, action: { kind: 'delete' } }
    : {
        status: discardingWith(
          `${discarding.message}. To try again, delete the Job ${discarding.name}`,
        ),
      };
}

/** The addresses of the ready members. The leader comes last, because it is the busiest. */
function endpointsOf({ metadata, status: { leader, members = [] } }: ReplicatedService): string[] {
  const ready = members.filter(({ state }) => state === 'ready' && leader);

  return [...new Set(ready.map(({ name }) => name))]
    .sort((left, right) => Number(left === leader) - Number(right === leader))
    .map((pod) => memberAddress(metadata.name, metadata.namespace, pod));
}

function taskOf(backup: Backup, action: BackupTask['action'], endpoints: string[]): BackupTask {
  const { volume, s3 } = backup.spec.target;

  return { action, store: { volume, s3 }, path: locationOf(backup).path, endpoints };
}

function locationOf(backup: Backup): { path: string; location: string } {
  const { folder, volume, s3 } = backup.spec.target;
  const path = `${folder ? `${folder}/` : ''}${stemOf(backup, 200)}.backup`;

  return {
    path,
    location: s3 ? `s3://${s3.bucket}/${path}` : `pvc://${volume?.claimName}/${path}`,
  };
}
