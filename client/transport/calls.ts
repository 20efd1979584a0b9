/** The gRPC calls that do not go over `Pipeline`, each with failover. */

import { type ServiceError, status } from '@grpc/grpc-js';
import { type Budget, cancelled, checkBudget, Interruption } from '../base/budget.ts';
import {
  type AttemptFailure,
  hasCode,
  isRefusal,
  outcomeUnknown,
  QuorateError,
  toError,
} from '../base/error.ts';
import type { Connection } from './connection.ts';
import type { Endpoints } from './endpoints.ts';
import { type Method, methods } from './wire.ts';

/** Makes an idempotent call, retrying on any endpoint. */
export function ask<Request, Response>(
  endpoints: Endpoints,
  method: Method<Request, Response>,
  request: Request,
  budget: Budget,
  maxAttempts = Infinity,
): Promise<Response> {
  return withFailover(
    endpoints,
    budget,
    (connection, failure) => askOnce(connection, method, request, budget, failure),
    maxAttempts,
  );
}

/** Makes a call that is not idempotent, so it is retried only after a definite refusal. */
export function change<Request, Response>(
  endpoints: Endpoints,
  method: Method<Request, Response>,
  request: Request,
  budget: Budget,
): Promise<Response> {
  return withFailover(endpoints, budget, async (connection, failure) => {
    // Probe first: finding the sidecar dead before sending leaves no doubt about the outcome.
    await askOnce(connection, methods.status, {}, budget, failure);
    checkBudget(budget, failure);

    try {
      return await askOnce(connection, method, request, budget, undefined);
    } catch (error) {
      throw isUnanswered(error) ? outcomeUnknown(error) : error;
    }
  });
}

export interface ResumableStream<Request, Response> {
  readonly method: Method<Request, Response>;
  /** Builds the request that resumes after the responses consumed so far. */
  request(connection: Connection): Request;
  /** Bounds the wait for a first response, at the start and after each break. */
  budget(): Budget;
  /**
   * Reopen the stream when the client fails over, since the old member may be cut off from the
   * group.
   */
  readonly followsClient: boolean;
}

/** Yields responses, reopening the stream whenever it breaks, until the consumer stops. */
export async function* stream<Request, Response>(
  endpoints: Endpoints,
  plan: ResumableStream<Request, Response>,
): AsyncGenerator<Response, never> {
  const backoff = endpoints.newBackoff();
  let budget = plan.budget();
  let failure: AttemptFailure | undefined;

  while (true) {
    checkBudget(budget, failure);

    const connection = endpoints.current();
    const call = connection.openStream(plan.method, plan.request(connection));
    const interruption = new Interruption(budget, failure, () => call.cancel());
    let responses = 0;
    let hasMoved = false;
    let error: ServiceError | undefined;

    const follow = (current: Connection): void => {
      if (current !== connection) {
        hasMoved = true;
        call.cancel();
      }
    };

    const stopFollowing = plan.followsClient ? endpoints.onSettle(follow) : undefined;

    try {
      for await (const response of call) {
        responses += 1;
        interruption.liftDeadline();
        yield response;
      }
    } catch (thrown) {
      error = thrown as ServiceError;
    } finally {
      stopFollowing?.();
      interruption.dispose();
      call.cancel();
    }

    if (interruption.error) {
      throw interruption.error;
    }

    if (responses > 0) {
      budget = plan.budget();
    }

    // The first response alone is not progress: a stream that always breaks after it must still
    // back off.
    if (responses > 1) {
      backoff.reset();
    }

    if (hasMoved) {
      continue;
    }

    failure = connection.diagnose(error);

    if (!isTransient(failure)) {
      throw toError(failure);
    }

    endpoints.leave(connection, failure);
    await backoff.wait(budget, failure);
  }
}

export async function withFailover<Response>(
  endpoints: Endpoints,
  budget: Budget,
  attempt: (connection: Connection, failure: AttemptFailure | undefined) => Promise<Response>,
  maxAttempts = Infinity,
): Promise<Response> {
  const backoff = endpoints.newBackoff();
  let failure: AttemptFailure | undefined;

  checkBudget(budget);

  for (let attempts = 1; ; attempts++) {
    const connection = endpoints.current();

    try {
      return await attempt(connection, failure);
    } catch (error) {
      if (!(error instanceof QuorateError && isTransient(error)) || attempts >= maxAttempts) {
        throw error;
      }

      checkBudget(budget, failure ?? error);
      failure = error;
      endpoints.leave(connection, failure);
      await backoff.wait(budget, failure);
    }
  }
}

export function askOnce<Request, Response>(
  connection: Connection,
  method: Method<Request, Response>,
  request: Request,
  budget: Budget,
  failure: AttemptFailure | undefined,
): Promise<Response> {
  if (connection.dropped) {
    return Promise.reject(toError(connection.dropped));
  }

  // An `Interruption` would miss a signal that has fired already.
  if (budget.signal?.aborted) {
    return Promise.reject(cancelled(budget.signal));
  }

  return new Promise((resolve, reject) => {
    const call = connection.ask(method, request, (error, response) => {
      interruption.dispose();

      if (error?.code === status.UNIMPLEMENTED && method.featureLevel !== undefined) {
        const message = `The call needs feature level ${method.featureLevel}, and the sidecar at ${connection.endpoint} runs an older version`;

        reject(new QuorateError('UPGRADE_PENDING', message));
      } else if (error) {
        reject(interruption.error ?? toError(connection.diagnose(error)));
      } else {
        resolve(response as Response);
      }
    });
    const interruption = new Interruption(budget, failure, () => call.cancel());
  });
}

export function isUnanswered(error: unknown): error is QuorateError {
  return hasCode(error, 'UNREACHABLE', 'TIMEOUT', 'CANCELLED', 'CLOSED');
}

export function isTransient(failure: AttemptFailure): boolean {
  return isRefusal(failure) || failure.code === 'UNREACHABLE' || failure.code === 'READER_TOO_SLOW';
}
