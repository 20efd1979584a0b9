/**
 * Hands back the tasks that are claimed under a worker's lease, and that no handler has seen. A
 * worker cannot tell whether there are any, since the response to a claim may be lost. If the lease
 * ended first, each would have failed an attempt. A group's leases do not age while it is down, so
 * a hand-back is worth trying however long an outage lasts.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { toBudget } from '../base/budget.ts';
import { type ErrorCode, hasCode } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import { CommitDraft } from '../store/draft.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import type { ActionKind } from './actions.ts';
import type { RenewingLease } from './lease.ts';

export interface Claims {
  readonly lease: RenewingLease;
  /** The fences of the tasks that a handler has seen, and that are not finished or failed yet. */
  readonly started: Set<number>;
}

const worthRetrying: readonly ErrorCode[] = [
  'OUTCOME_UNKNOWN',
  'TIMEOUT',
  'UNREACHABLE',
  'NO_QUORUM',
  'NOT_READY',
  'OVERLOADED',
  'DISK_FULL',
  'WRONG_EPOCH',
];

export function handBack(main: Pipeline, claims: Claims, givenUp: AbortSignal): Promise<void> {
  return commitUntilAnswered(main, [toAction(claims)], givenUp);
}

/** A cancelled claim may commit at any time until the lease ends, so both are one transaction. */
export async function handBackAndRevoke(
  main: Pipeline,
  claims: Claims,
  givenUp: AbortSignal,
): Promise<void> {
  const revoke = { $case: 'revoke', value: claims.lease.id } as const;

  claims.lease.stopRenewing();

  try {
    await commitUntilAnswered(main, [toAction(claims), revoke], givenUp);
  } catch (error) {
    // A group at feature level 0 refuses a hand-back, and the first release does not know of it.
    if (!hasCode(error, 'UPGRADE_PENDING', 'INVALID_REQUEST')) {
      throw error;
    }

    await commitUntilAnswered(main, [revoke], givenUp);
  }
}

async function commitUntilAnswered(
  main: Pipeline,
  actions: readonly ActionKind[],
  signal: AbortSignal,
): Promise<void> {
  while (true) {
    const draft = new CommitDraft();
    const budget = toBudget({ signal }, tuning.closeMs);

    for (const action of actions) {
      draft.act(action);
    }

    try {
      await main.commit(draft, budget);

      return;
    } catch (error) {
      const awaitsPrimary = hasCode(error, 'WRONG_SITE') && performance.now() >= budget.deadline;

      if (!awaitsPrimary && !hasCode(error, ...worthRetrying)) {
        throw error;
      }
    }

    await sleep(tuning.handBackPauseMs, undefined, { signal, ref: false });
  }
}

function toAction({ lease, started }: Claims): ActionKind {
  return { $case: 'handBack', value: { lease: lease.id, keep: [...started] } };
}
