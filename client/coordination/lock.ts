import { setTimeout as sleep } from 'node:timers/promises';
import type { Join } from '../../proto/generated/quorate/v1/actions.ts';
import { type Budget, linkedTo, toBudget, waitFor } from '../base/budget.ts';
import { hasCode, QuorateError } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import { ask } from '../transport/calls.ts';
import type { Endpoints } from '../transport/endpoints.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import { methods } from '../transport/wire.ts';
import type { CallOptions } from '../types.ts';
import { commitAction, isChangeOfEpoch, newId, type RenewingLease } from './lease.ts';
import { toReleaseOptions } from './option-rules.ts';
import type { Lock } from './types.ts';

export interface LockContext {
  readonly endpoints: Endpoints;
  readonly main: Pipeline;
  readonly timeoutMs: number;
}

export interface LockJoin extends Omit<Join, 'slot'> {
  readonly name: string;
}

const released = new QuorateError('FENCED', 'The lock has been released');

/**
 * Joins and leaves go through the pipeline, which applies each once and in order. With plain
 * retries, a repeated join could arrive after the leave, and hold the lock for as long as the lease
 * lasts.
 */
export async function acquire(
  { endpoints, main, timeoutMs }: LockContext,
  lease: RenewingLease,
  { name, ...joinFields }: LockJoin,
  { deadline, signal }: Budget,
): Promise<Lock> {
  const slot = { name, lease: lease.id, contender: newId() };
  const waiting = linkedTo(lease.signal, signal);
  const holding = linkedTo(lease.signal);
  const budget = { deadline, signal: waiting.signal };
  const stopUsingLease = lease.use();
  let leaving: Promise<void> | undefined;
  let isInLine = true;

  async function leave(): Promise<void> {
    const untilLost = { deadline: Infinity, signal: lease.signal };

    holding.abort(released);
    holding.dispose();

    while (isInLine && !lease.signal.aborted) {
      try {
        await commitAction(main, { $case: 'leave', value: slot }, untilLost);
        isInLine = false;
      } catch {
        await sleep(tuning.maxRetryDelayMs);
      }
    }

    stopUsingLease();
  }

  /** The options limit only the wait, or the lock would be held by nobody. */
  async function release(options?: CallOptions): Promise<void> {
    leaving ??= leave();

    await waitFor(leaving, toBudget(toReleaseOptions(options), timeoutMs));
  }

  /** Returns the fence. */
  async function joinAndWait(): Promise<number> {
    const join = { ...joinFields, slot };
    let joined = '';

    while (true) {
      try {
        joined ||= await commitAction(main, { $case: 'join', value: join }, budget);

        const request = { join, joined, maxWaitMs: tuning.maxWaitMs };
        const { held, fence } = await ask(endpoints, methods.lock, request, budget);

        if (held) {
          return fence;
        }
      } catch (error) {
        if (!isChangeOfEpoch(error)) {
          throw error;
        }

        // Joining again finds out whether the lease has outlived the epoch.
        joined = '';
      }
    }
  }

  try {
    const fence = await joinAndWait();

    lease.checkValid();

    return { fence, signal: holding.signal, release, [Symbol.asyncDispose]: () => release() };
  } catch (error) {
    isInLine = !hasCode(error, 'CONDITION_FAILED');
    lease.noteFailure(error);
    leaving = leave();

    // Whether or not the join committed, the caller does not hold the lock, so report the cause.
    const cause = hasCode(error, 'OUTCOME_UNKNOWN') ? (error.cause ?? error) : error;

    throw lease.signal.aborted ? lease.signal.reason : cause;
  } finally {
    waiting.dispose();
  }
}
