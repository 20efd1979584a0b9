/** Derives the decision trees' input features from the counters that each member reports. */

import type { Status, Workload } from '../../client/index.ts';

export type WorkloadReading = Pick<Status, 'name' | 'workload'>;

type Count = Exclude<keyof Workload, 'uptimeMs' | 'commits' | 'quickestBatchMs'>;

/** The rate of each counter, summed over the members. Every field can be averaged over time. */
export type Activity = Readonly<
  Record<Count | 'members' | 'topSenderBytes' | 'quickestBatchMs', number>
>;

const counts: readonly Count[] = [
  'writes',
  'transactions',
  'lostTransactions',
  'readBytes',
  'calls',
  'sampledCalls',
  'contendedCalls',
  'callSteps',
  'callBytes',
  'batches',
  'batchBytes',
  'batchMs',
];

/** How each feature is described in the reason that is shown for a switch. */
export const featureDescriptions = {
  members: 'members',
  callShare: 'share of requests that are calls',
  contention: 'share of calls that are contended',
  callSteps: 'steps a call',
  callBytes: 'bytes read and written by a call',
  abortRate: 'share of transactions that lose',
  readBytes: 'bytes of keys read by a transaction',
  topSenderShare: 'share of bytes from the busiest sender',
  batchMs: 'ms to deliver a batch',
  quickestBatchMs: 'ms to deliver the quickest batch',
  megabytesPerSecond: 'MB sent a second',
} as const;

export type FeatureName = keyof typeof featureDescriptions;
export type Features = Readonly<Record<FeatureName, number>>;

/**
 * The rates between two polls. Undefined unless the same members answered both, and none restarted
 * in between.
 */
export function activityBetween(
  before: readonly WorkloadReading[],
  after: readonly WorkloadReading[],
): Activity | undefined {
  const sums = Object.fromEntries(counts.map((count) => [count, 0])) as Record<Count, number>;
  let topSenderBytes = 0;

  if (before.length !== after.length || after.length === 0) {
    return undefined;
  }

  for (const { name, workload } of after) {
    const earlier = before.find((reading) => reading.name === name)?.workload;
    const seconds = (workload.uptimeMs - (earlier?.uptimeMs ?? Infinity)) / 1000;

    if (earlier === undefined || seconds <= 0 || counts.some((of) => workload[of] < earlier[of])) {
      return undefined;
    }

    for (const count of counts) {
      sums[count] += (workload[count] - earlier[count]) / seconds;
    }

    topSenderBytes = Math.max(topSenderBytes, (workload.batchBytes - earlier.batchBytes) / seconds);
  }

  const quickest = after.map(({ workload }) => workload.quickestBatchMs).filter((ms) => ms > 0);
  const quickestBatchMs = quickest.length === 0 ? 0 : Math.min(...quickest);

  return { ...sums, members: after.length, topSenderBytes, quickestBatchMs };
}

/** One step of an exponential moving average. `weight` is the share of `newer`. */
export function blend(older: Activity, newer: Activity, weight: number): Activity {
  const names = Object.keys(newer) as (keyof Activity)[];

  return Object.fromEntries(
    names.map((name) => [name, older[name] + weight * (newer[name] - older[name])]),
  ) as Activity;
}

/** Successful requests a second: aborted transactions do not count. */
export function goodputOf({ writes, transactions, lostTransactions, calls }: Activity): number {
  return writes + transactions - lostTransactions + calls;
}

/** Whether the load is high enough for the choice of protocol to matter. */
export function isBusy(activity: Activity): boolean {
  return goodputOf(activity) >= 200 || activity.batchBytes >= 500_000;
}

export function featuresOf(activity: Activity): Features {
  const { writes, transactions, calls, sampledCalls, batchBytes } = activity;

  return {
    members: Math.round(activity.members),
    callShare: ratio(calls, writes + transactions + calls),
    contention: ratio(activity.contendedCalls, sampledCalls),
    callSteps: ratio(activity.callSteps, sampledCalls),
    callBytes: ratio(activity.callBytes, sampledCalls),
    abortRate: ratio(activity.lostTransactions, transactions),
    readBytes: ratio(activity.readBytes, transactions),
    topSenderShare: ratio(activity.topSenderBytes, batchBytes),
    batchMs: ratio(activity.batchMs, activity.batches),
    quickestBatchMs: activity.quickestBatchMs,
    megabytesPerSecond: batchBytes / 1e6,
  };
}

/**
 * Zero for a rate below one a second: a moving average never decays to zero, and the ratio of two
 * residues would describe a load that has ended.
 */
function ratio(part: number, whole: number): number {
  return whole < 1 ? 0 : part / whole;
}
