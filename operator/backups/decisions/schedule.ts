import { Cron } from 'croner';
import type { ConditionValue } from '../../reconciliation/conditions.ts';
import type { ReplicatedService } from '../../replicated-services/schema/service.ts';
import type { ServiceSpec } from '../../replicated-services/schema/spec.ts';
import type { ServiceStatus } from '../../replicated-services/schema/status.ts';
import { timeAt } from '../../schema/fields.ts';
import type { Backup } from '../schema.ts';
import { isFinished } from './backup.ts';

const failuresKept = 3;

type Schedule = NonNullable<ServiceSpec['backups']>;

export interface ScheduleObservation {
  readonly service: ReplicatedService;
  readonly schedule: Schedule;
  readonly nowMs: number;
  readonly hasLeader: boolean;
  /** The Backups that this schedule has created. */
  readonly backups: readonly Backup[];
}

export interface SchedulePlan {
  /**
   * The name of the Backup to create. It is derived from the due time, so no Backup is created
   * twice.
   */
  readonly create: string | undefined;
  readonly discard: readonly Backup[];
  readonly status: NonNullable<ServiceStatus['backups']>;
  readonly condition: ConditionValue;
}

/**
 * Decides which Backups to create and discard. Missed times lead to a single Backup, as soon as the
 * group has a leader and no other Backup is running.
 */
export function planSchedule(observation: ScheduleObservation): SchedulePlan {
  const { service, schedule, nowMs, hasLeader } = observation;
  const backups = observation.backups.filter(({ spec }) => !spec.discard).sort(newestFirst);
  const inPhase = (phase: string): Backup[] =>
    backups.filter(({ status }) => status.phase === phase);

  const label = `${schedule.schedule} in ${schedule.timeZone}`;
  const next = nextTimeOf(schedule, nowMs);
  const former = service.status.backups;
  const dueTime = former?.schedule === label ? former.nextTime : undefined;
  const isFree = hasLeader && backups.every(({ status }) => isFinished(status));
  const isDue = dueTime !== undefined && Date.parse(dueTime) <= nowMs && isFree;

  return {
    create: isDue ? `${service.metadata.name}-${toStamp(dueTime)}` : undefined,
    // Discard nothing while the service is down: any backup may be needed to restore it.
    discard: hasLeader
      ? [...inPhase('Completed').slice(schedule.keep), ...inPhase('Failed').slice(failuresKept)]
      : [],
    status: {
      schedule: label,
      nextTime: (isDue ? undefined : dueTime) ?? (next instanceof Error ? undefined : next),
      latest: inPhase('Completed')[0]?.metadata.name,
    },
    condition:
      next instanceof Error
        ? ['BackedUp', false, { reason: 'InvalidSchedule', message: `${label}: ${next.message}` }]
        : backedUpCondition(backups.find(({ status }) => isFinished(status))),
  };
}

function backedUpCondition(latest: Backup | undefined): ConditionValue {
  if (latest === undefined) {
    return ['BackedUp', undefined, { reason: 'NoneYet', message: 'No scheduled backup has ended' }];
  }

  const { metadata, status } = latest;

  return status.phase === 'Completed'
    ? ['BackedUp', true, { reason: 'Completed', message: `${metadata.name} is the latest` }]
    : [
        'BackedUp',
        false,
        { reason: 'BackupFailed', message: `${metadata.name}: ${status.message}` },
      ];
}

function nextTimeOf({ schedule, timeZone }: Schedule, nowMs: number): string | Error {
  try {
    const next = new Cron(schedule, { timezone: timeZone }).nextRun(new Date(nowMs));

    return next === null ? new Error('That time never comes') : timeAt(next.getTime());
  } catch (error) {
    return error instanceof Error ? error : new Error(String(error));
  }
}

function toStamp(time: string): string {
  return time.replace(/[-:Z]/g, '').replace('T', '-');
}

/** A scheduled Backup's name ends in its timestamp, so the names sort by time. */
function newestFirst(left: Backup, right: Backup): number {
  return left.metadata.name < right.metadata.name ? 1 : -1;
}
