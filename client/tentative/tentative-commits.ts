import { randomUUID } from 'node:crypto';
import type {
  CommitTentativelyResponse,
  GetResponse,
  ReadOptions,
} from '../../proto/generated/quorate/v1/store.ts';
import { toIdentifier } from '../admin/merge-messages.ts';
import { Backoff } from '../base/backoff.ts';
import { type Budget, checkBudget, toBudget } from '../base/budget.ts';
import { rules } from '../base/call-rules.ts';
import { type AttemptFailure, hasCode, outcomeUnknown, QuorateError } from '../base/error.ts';
import { toFunction } from '../base/inputs.ts';
import { tuning } from '../base/limits.ts';
import { checkOptions } from '../base/options.ts';
import type { Outcome, Settlement, Tentative } from '../merge-types.ts';
import type { CommitDraft } from '../store/draft.ts';
import { readKeys } from '../store/reads.ts';
import { TransactionAttempt } from '../transaction/attempt.ts';
import { runBody, type TransactionBody } from '../transaction/run.ts';
import { isStale, TransactionSnapshot } from '../transaction/snapshot.ts';
import {
  ask,
  askOnce,
  hasMovedToPrimary,
  isTransient,
  isUnanswered,
  withFailover,
} from '../transport/calls.ts';
import type { Connection } from '../transport/connection.ts';
import type { Endpoints } from '../transport/endpoints.ts';
import { methods } from '../transport/wire.ts';
import type { Bytes, CallOptions } from '../types.ts';
import { MemberReader } from './member-reader.ts';

const pending: AttemptFailure = { code: 'TIMEOUT', message: 'The commit is still pending' };

/**
 * Tentative reads and commits. A tentative commit is visible only on the member that stored it, so
 * this class fails over separately from the rest of the client: other calls leave a member that has
 * no majority, and these must stay.
 */
export class TentativeCommits {
  readonly endpoints: Endpoints;

  constructor(endpoints: Endpoints) {
    this.endpoints = endpoints;
  }

  read(keys: Bytes[], options: ReadOptions | undefined, budget: Budget): Promise<GetResponse> {
    return withFailover(this.endpoints, budget, (connection) =>
      readKeys(new MemberReader(connection), keys, options, budget),
    );
  }

  async commit(
    draft: CommitDraft,
    budget: Budget,
    idempotencyKey: string | undefined,
  ): Promise<Tentative> {
    draft.setIdempotencyKey(idempotencyKey ?? randomUUID());

    const transaction = draft.finish();
    const submit = async (connection: Connection): Promise<CommitTentativelyResponse> => {
      try {
        return await this.#submit(connection, transaction, budget);
      } catch (error) {
        if (await hasMovedToPrimary(this.endpoints, connection, error, budget)) {
          return submit(this.endpoints.current());
        }

        throw error;
      }
    };

    return this.#issued(
      undefined,
      await withFailover(this.endpoints, budget, submit),
      idempotencyKey,
    );
  }

  async run<Result>(
    body: TransactionBody<Result>,
    budget: Budget,
    idempotencyKey: string | undefined,
  ): Promise<Tentative<Result>> {
    toFunction(body, "A transaction's body");

    const backoff = new Backoff(this.endpoints.count, tuning.maxConflictDelayMs);

    checkBudget(budget);

    while (true) {
      const connection = this.endpoints.current();
      const snapshot = new TransactionSnapshot(
        new MemberReader(connection),
        undefined,
        budget,
        callsForRerun,
      );
      const attempt = new TransactionAttempt(snapshot);
      const ending = await runBody(body, attempt);
      const draft = await attempt.end(true);
      let rerunCause = snapshot.expiry;

      if (rerunCause === undefined) {
        if (ending.kind === 'threw') {
          throw ending.error;
        }

        try {
          draft.setIdempotencyKey(idempotencyKey ?? randomUUID());

          return this.#issued(
            ending.result,
            await this.#submit(connection, draft.finish(), budget),
            idempotencyKey,
          );
        } catch (error) {
          if (await hasMovedToPrimary(this.endpoints, connection, error, budget)) {
            continue;
          }

          if (!(error instanceof QuorateError && callsForRerun(error))) {
            throw error;
          }

          rerunCause = error;
        }
      }

      if (isTransient(rerunCause)) {
        this.endpoints.leave(connection, rerunCause);
      }

      await backoff.wait(budget, rerunCause);
    }
  }

  /** Returns undefined while the commit is pending. */
  async peek(ticket: string, budget: Budget, maxWaitMs = 0): Promise<Outcome | undefined> {
    const request = { ticket: toIdentifier(ticket, 'A ticket'), maxWaitMs };
    const { outcome, settlement } = await ask(this.endpoints, methods.outcome, request, budget);

    if (outcome === 'conflict') {
      return { outcome, settlement: settlement as Settlement };
    }

    return outcome === 'applied' ? { outcome } : undefined;
  }

  async outcome(ticket: string, options: CallOptions | undefined): Promise<Outcome> {
    const budget = toBudget(checkOptions(rules.plain, options), Infinity);
    const backoff = this.endpoints.newBackoff();

    while (true) {
      const outcome = await this.peek(ticket, budget, tuning.maxWaitMs);

      if (outcome !== undefined) {
        return outcome;
      }

      await backoff.wait(budget, pending);
    }
  }

  /**
   * If a response is lost, only the same member can say whether it stored the
   * commit, so retries never fail over.
   */
  async #submit(
    first: Connection,
    transaction: Buffer,
    budget: Budget,
  ): Promise<CommitTentativelyResponse> {
    const backoff = new Backoff(1, tuning.maxRetryDelayMs);
    let connection = first;
    let unknownCause: QuorateError | undefined;

    // Probe first: finding the sidecar dead before sending leaves no doubt about the outcome.
    if (connection.dropped || !connection.isUp) {
      await askOnce(connection, methods.status, {}, budget, undefined);
    }

    checkBudget(budget);

    while (true) {
      try {
        if (unknownCause !== undefined) {
          await backoff.wait(budget, unknownCause);
          connection = this.endpoints.at(first.endpoint);
        }

        return await askOnce(
          connection,
          methods.commitTentatively,
          transaction,
          budget,
          unknownCause,
        );
      } catch (error) {
        const isLost = isUnanswered(error) || hasCode(error, 'OUTCOME_UNKNOWN');

        if (!(error instanceof QuorateError) || (!isLost && unknownCause === undefined)) {
          throw error;
        }

        unknownCause = error;

        // After a lost response, even an abort proves nothing: the first attempt may have been
        // stored, and the member forgets a commit whose merge ended in a conflict.
        const isRetriable = isTransient(unknownCause) || unknownCause.code === 'OUTCOME_UNKNOWN';

        if (!isRetriable || performance.now() >= budget.deadline) {
          throw outcomeUnknown(unknownCause);
        }
      }
    }
  }

  #issued<Result>(
    value: Result,
    response: CommitTentativelyResponse,
    callersKey: string | undefined,
  ): Tentative<Result> {
    const { ticket } = response;
    // Under a key that this client generated, only a resend of the same run can be a repeat.
    const replayed = response.replayed && callersKey !== undefined;

    return { value, ticket, replayed, outcome: (options) => this.outcome(ticket, options) };
  }
}

function callsForRerun(error: QuorateError): boolean {
  return isStale(error) || isTransient(error);
}
