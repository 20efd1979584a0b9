/** The life of one Backup. */

import { type Notice, normal, warning } from '../../reconciliation/events.ts';
import type { ReplicatedService } from '../../replicated-services/schema/service.ts';
import { timeAt } from '../../schema/fields.ts';
import { memberAddress } from '../../schema/names.ts';
import { durationMs } from '../../schema/units.ts';
import type { Backup, BackupStatus } from '../schema.ts';
import type { Task } from '../task/task.ts';
import { describeRun, type Run } from './job-state.ts';

export interface BackupObservation {
  readonly backup: Backup;
  readonly nowMs: number;
  readonly service: ReplicatedService | undefined;
  readonly taking: Run | undefined;
  readonly discarding: Run | undefined;
}

export type BackupAction =
  | { readonly kind: 'start'; readonly task: Task }
  | { readonly kind: 'clear'; readonly run: Run }
  | { readonly kind: 'delete' };

export interface BackupPlan {
  readonly status: BackupStatus;
  readonly action?: BackupAction | undefined;
}

/** The uid keeps a later Backup of the same name from touching this one's file. */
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

  // A Job that failed stays, for its logs.
  if (isFinished(backup.status)) {
    const isSpent = taking?.outcome === 'succeeded';

    return { status: backup.status, action: isSpent ? { kind: 'clear', run: taking } : undefined };
  }

  const place = placeOf(backup);
  const completionTime = timeAt(nowMs);

  switch (taking?.outcome) {
    case undefined:
      return planStart(observation);
    case 'running':
      return { status: { ...place, phase: 'Running', message: describeRun(taking) } };
    case 'succeeded':
      return { status: { ...place, ...taking.receipt, phase: 'Completed', completionTime } };
    case 'failed':
      return { status: { ...place, phase: 'Failed', message: taking.message, completionTime } };
  }
}

export function backupEvents(former: BackupStatus, status: BackupStatus): Notice[] {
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
      status: { ...placeOf(backup), phase: 'Pending', message: 'Starting its Job' },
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
  const saying = (message: string): BackupStatus => ({
    ...backup.status,
    phase: 'Discarding',
    message,
  });

  // Stopped halfway, it might still store the file after that has been removed.
  if (taking?.outcome === 'running') {
    return { status: saying(`Waiting for the Job ${taking.name} to end`) };
  }

  if (discarding === undefined) {
    return taking === undefined && backup.status.path === undefined
      ? { status: backup.status, action: { kind: 'delete' } }
      : {
          status: saying('Starting its Job'),
          action: { kind: 'start', task: taskOf(backup, 'discard', []) },
        };
  }

  if (discarding.outcome === 'running') {
    return { status: saying(describeRun(discarding)) };
  }

  // Storage that took no file is not waited for, or failed Backups would pile up for as long as it refuses.
  return discarding.outcome === 'succeeded' || taking?.outcome === 'failed'
    ? { status: backup.status, action: { kind: 'delete' } }
    : { status: saying(`${discarding.message}. To try again, delete the Job ${discarding.name}`) };
}

/** The leader comes last, since it has the most to do. */
function endpointsOf({ metadata, status: { leader, members = [] } }: ReplicatedService): string[] {
  const ready = members.filter(({ state }) => state === 'ready' && leader);

  return [...new Set(ready.map(({ name }) => name))]
    .sort((left, right) => Number(left === leader) - Number(right === leader))
    .map((pod) => memberAddress(metadata.name, metadata.namespace, pod));
}

function taskOf(backup: Backup, action: Task['action'], endpoints: string[]): Task {
  const { volume, s3 } = backup.spec.target;

  return { action, store: { volume, s3 }, path: placeOf(backup).path, endpoints };
}

function placeOf(backup: Backup): { path: string; location: string } {
  const { folder, volume, s3 } = backup.spec.target;
  const path = `${folder ? `${folder}/` : ''}${stemOf(backup, 200)}.backup`;

  return {
    path,
    location: s3 ? `s3://${s3.bucket}/${path}` : `pvc://${volume?.claimName}/${path}`,
  };
}
