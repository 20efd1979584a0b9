import { type Database, type ErrorCode, QuorateError } from '../../../client/index.ts';
import type { SeededRandom } from '../../../sidecar/simulation/seeded-random.ts';
import type { History } from '../history.ts';

export interface WorkloadClient {
  readonly number: number;
  readonly db: Database;
  readonly random: SeededRandom;
}

export interface FaultWorkload {
  readonly histories: readonly History<unknown>[];
  /** Does one thing, and records it. */
  act(client: WorkloadClient): Promise<void>;
  /** Makes the final reads, once the group is healthy and all operations have ended. */
  conclude(client: WorkloadClient): Promise<void>;
}

/** A write that fails with one of these has not committed and never will, so it is not recorded. */
export const refusals: readonly ErrorCode[] = [
  'CONFLICT',
  'DISK_FULL',
  'NO_QUORUM',
  'NO_SUCH_LEASE',
  'NOT_READY',
  'OVERLOADED',
  'SNAPSHOT_EXPIRED',
  'TIMEOUT',
  'UNREACHABLE',
];

let lastValue = 0;
let mayEpochChange = false;

/** Only in a round with restores and recoveries may a call fail with `WRONG_EPOCH`. */
export function expectEpochChanges(isExpected: boolean): void {
  mayEpochChange = isExpected;
}

/**
 * Every written value is unique, so the checker notices a read of a write that was reported as
 * failed.
 */
export function uniqueValue(): string {
  lastValue += 1;

  return `v${lastValue}`;
}

/** From too short for an election, to long enough for most faults to pass. */
export function randomTimeout({ random }: WorkloadClient): { readonly timeoutMs: number } {
  return { timeoutMs: Math.round(random.logUniform(200, 5000)) };
}

export type CallOutcome<Value> =
  | { readonly kind: 'done'; readonly value: Value }
  | { readonly kind: 'unknown' | 'refused' | 'unmet' };

/** Any error that faults do not explain fails the round. */
export async function outcomeOf<Value>(call: Promise<Value>): Promise<CallOutcome<Value>> {
  try {
    return { kind: 'done', value: await call };
  } catch (error) {
    const code = error instanceof QuorateError ? error.code : undefined;

    if (code === 'OUTCOME_UNKNOWN') {
      return { kind: 'unknown' };
    }

    if (code === 'CONDITION_FAILED' || code === 'FENCED') {
      return { kind: 'unmet' };
    }

    if (code === 'WRONG_EPOCH' ? mayEpochChange : code !== undefined && refusals.includes(code)) {
      return { kind: 'refused' };
    }

    throw error;
  }
}
