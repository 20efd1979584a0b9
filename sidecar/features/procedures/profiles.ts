/**
 * Chooses, for `hybrid` replication, whether a procedure's calls are ordered in the log or run
 * locally and certified. This is the oracle of "Hybrid Replication: State-Machine-based and
 * Deferred-Update Replication Schemes Combined". The paper's simple oracle looks only at the abort
 * rate. This one also weighs the cost of a run and of its message, since a few aborts of a slow
 * procedure are cheaper than running it on every member.
 */

import type { Counters } from '../../base/counters.ts';
import { limits } from '../../base/limits.ts';
import type { StoreReader } from '../../state/store-reader.ts';
import { certify } from '../../state/transactions/certify.ts';
import type { ProcedureCall } from './commands.ts';
import type { Execution } from './execution.ts';

/** The weight of the newest sample in the exponential moving averages. */
const smoothing = 1 / 32;
/** Each member's cost to receive, log and apply a byte and a command, in procedure steps. */
const stepsPerByte = 4;
const stepsPerCommand = 4000;
/** The other mode must look this much cheaper before a procedure switches to it. */
const hysteresis = 1.15;

export interface RunSample {
  readonly procedure: string;
  readonly steps: number;
  /** The size of the call, and below of the transaction that it produced. */
  readonly callBytes: number;
  readonly transactionBytes: number;
  /** It conflicted with a concurrent transaction, or would have if it had been certified. */
  readonly isContended: boolean;
}

export interface Profile {
  steps: number;
  callBytes: number;
  transactionBytes: number;
  contention: number;
  isOrdered: boolean;
}

export function callBytesOf({ procedure, args }: ProcedureCall): number {
  return 128 + procedure.length + args.length;
}

export function sampleOf(
  call: ProcedureCall,
  { steps, bytes }: Execution,
  isContended: boolean,
): RunSample {
  const { procedure } = call;

  return { procedure, steps, callBytes: callBytesOf(call), transactionBytes: bytes, isContended };
}

/** For an ordered call: whether it would have conflicted if run on its sender's snapshot. */
export function wouldHaveConflicted(
  store: StoreReader,
  call: ProcedureCall,
  { transaction }: Execution,
): boolean {
  const { snapshot } = call;

  return (
    store.history.covers(snapshot) && certify(store, { ...transaction, snapshot }) !== undefined
  );
}

/** Whether ordering the calls costs each member less than certifying them does. */
function prefersOrdering(profile: Profile, members: number): boolean {
  const { steps, callBytes, transactionBytes, contention, isOrdered } = profile;
  const ordered = stepsPerCommand + stepsPerByte * callBytes + steps;
  const attempt = stepsPerCommand + stepsPerByte * transactionBytes + steps / members;

  // Certifying takes 1 / (1 - contention) attempts.
  return ordered * (1 - contention) < attempt * (isOrdered ? hysteresis : 1 / hysteresis);
}

/** Recent statistics of each procedure. They are local to this member and affect only speed. */
export class ProcedureProfiles {
  private readonly counters: Counters;
  private readonly byName = new Map<string, Profile>();

  constructor(counters: Counters) {
    this.counters = counters;
  }

  stepsOf(procedure: string): number {
    return this.byName.get(procedure)?.steps ?? 0;
  }

  /** A procedure with no samples yet is certified, which costs the other members least. */
  shouldOrder(procedure: string, members: number): boolean {
    const profile = this.byName.get(procedure);

    if (profile !== undefined) {
      profile.isOrdered = prefersOrdering(profile, members);
    }

    return profile?.isOrdered === true;
  }

  observe(sample: RunSample): void {
    const { byName, counters } = this;
    const { procedure, steps, callBytes, transactionBytes, isContended } = sample;
    const profile = byName.get(procedure);

    counters.sampledCalls += 1;
    counters.sampledContendedCalls += Number(isContended);
    counters.sampledCallSteps += steps;
    counters.sampledCallBytes += transactionBytes;

    if (profile !== undefined) {
      profile.steps += smoothing * (steps - profile.steps);
      profile.callBytes += smoothing * (callBytes - profile.callBytes);
      profile.transactionBytes += smoothing * (transactionBytes - profile.transactionBytes);
      profile.contention += smoothing * (Number(isContended) - profile.contention);

      return;
    }

    if (byName.size >= 2 * limits.maxProcedures) {
      byName.clear();
    }

    byName.set(procedure, { steps, callBytes, transactionBytes, contention: 0, isOrdered: false });
  }
}
