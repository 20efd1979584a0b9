import { randomUUID } from 'node:crypto';
import type { GetResponse, ReadOptions } from '../../proto/generated/quorate/v1/store.ts';
import { toWord } from '../admin/merge-messages.ts';
import { Backoff } from '../base/backoff.ts';
import { type Budget, checkBudget, toBudget } from '../base/budget.ts';
import { hasCode, invalid, type Obstacle, outcomeUnknown, QuorateError } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import type { Outcome, Settlement, Tentative } from '../merge-types.ts';
import type { Draft } from '../store/draft.ts';
import { readKeys } from '../store/reads.ts';
import { Attempt } from '../transaction/attempt.ts';
import { type Body, runBody } from '../transaction/run.ts';
import { isStale, Snapshot } from '../transaction/snapshot.ts';
import { ask, askOnce, isPassing, isUnanswered, withFailover } from '../transport/calls.ts';
import type { Connection } from '../transport/connection.ts';
import type { Endpoints } from '../transport/endpoints.ts';
import { methods } from '../transport/wire.ts';
import type { Bytes, CallOptions } from '../types.ts';
import { MemberReader } from './member-reader.ts';

const pending: Obstacle = { code: 'TIMEOUT', message: 'The commit is still pending' };

/**
 * Tentative reads and commits. Only the member that took a commit shows it, so these keep their own
 * place among the endpoints: other calls leave a member for lacking a majority, and these must not.
 */
export class Tentatives {
  readonly endpoints: Endpoints;

  constructor(endpoints: Endpoints) {
    this.endpoints = endpoints;
  }

  read(keys: Bytes[], options: ReadOptions | undefined, budget: Budget): Promise<GetResponse> {
    return withFailover(this.endpoints, budget, (connection) =>
      readKeys(new MemberReader(connection), keys, options, budget),
    );
  }

  /** The draft must have an idempotency key. */
  async commit(draft: Draft, budget: Budget): Promise<Tentative> {
    const transaction = draft.finish();
    const ticket = await withFailover(this.endpoints, budget, (connection) =>
      this.#submit(connection, transaction, budget),
    );

    return this.#issued(undefined, ticket);
  }

  async run<Result>(
    body: Body<Result>,
    budget: Budget,
    idempotencyKey: string = randomUUID(),
  ): Promise<Tentative<Result>> {
    if (typeof body !== 'function') {
      throw invalid('A transaction needs a function to run');
    }

    const backoff = new Backoff(this.endpoints.count, tuning.maxConflictDelayMs);

    checkBudget(budget);

    while (true) {
      const connection = this.endpoints.current();
      const snapshot = new Snapshot(new MemberReader(connection), undefined, budget, callsForRerun);
      const attempt = new Attempt(snapshot);
      const ending = await runBody(body, attempt);
      const draft = await attempt.end(true);
      let setback = snapshot.expiry;

      if (setback === undefined) {
        if (ending.kind === 'threw') {
          throw ending.error;
        }

        try {
          draft.setIdempotencyKey(idempotencyKey);

          return this.#issued(
            ending.result,
            await this.#submit(connection, draft.finish(), budget),
          );
        } catch (error) {
          if (!(error instanceof QuorateError && callsForRerun(error))) {
            throw error;
          }

          setback = error;
        }
      }

      if (isPassing(setback)) {
        this.endpoints.leave(connection, setback);
      }

      await backoff.wait(budget, setback);
    }
  }

  /** Undefined while it is pending. */
  async peek(ticket: string, budget: Budget, maxWaitMs = 0): Promise<Outcome | undefined> {
    const request = { ticket: toWord(ticket, 'A ticket'), maxWaitMs };
    const { outcome, settlement } = await ask(this.endpoints, methods.outcome, request, budget);

    if (outcome === 'conflict') {
      return { outcome, settlement: settlement as Settlement };
    }

    return outcome === 'applied' ? { outcome } : undefined;
  }

  async outcome(ticket: string, options: CallOptions | undefined): Promise<Outcome> {
    const budget = toBudget(options, Infinity);
    const backoff = this.endpoints.newBackoff();

    while (true) {
      const outcome = await this.peek(ticket, budget, tuning.maxWaitMs);

      if (outcome !== undefined) {
        return outcome;
      }

      await backoff.wait(budget, pending);
    }
  }

  /** Returns the ticket. After a lost answer only the same member can say whether it took it. */
  async #submit(first: Connection, transaction: Buffer, budget: Budget): Promise<string> {
    const backoff = new Backoff(1, tuning.maxRetryDelayMs);
    let connection = first;
    let doubt: QuorateError | undefined;

    // A dead sidecar found now leaves no doubt about the outcome.
    if (connection.dropped || !connection.isUp) {
      await askOnce(connection, methods.status, {}, budget, undefined);
    }

    checkBudget(budget);

    while (true) {
      try {
        if (doubt !== undefined) {
          await backoff.wait(budget, doubt);
          connection = this.endpoints.at(first.endpoint);
        }

        return (await askOnce(connection, methods.commitTentatively, transaction, budget, doubt))
          .ticket;
      } catch (error) {
        const isLost = isUnanswered(error) || hasCode(error, 'OUTCOME_UNKNOWN');

        if (!(error instanceof QuorateError) || (!isLost && doubt === undefined)) {
          throw error;
        }

        doubt = error;

        // Even an abort settles nothing now: the member forgets a commit that has lost its merge.
        const mayPass = isPassing(doubt) || doubt.code === 'OUTCOME_UNKNOWN';

        if (!mayPass || performance.now() >= budget.deadline) {
          throw outcomeUnknown(doubt);
        }
      }
    }
  }

  #issued<Result>(value: Result, ticket: string): Tentative<Result> {
    return { value, ticket, outcome: (options) => this.outcome(ticket, options) };
  }
}

function callsForRerun(error: QuorateError): boolean {
  return isStale(error) || isPassing(error);
}
