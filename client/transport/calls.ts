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
import { asksForPrimary } from './site-tracker.ts';
import { type Method, methods, type SiteNeed } from './wire.ts';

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
    { maxAttempts, needs: method.needs },
  );
}

/** Makes a call that is not idempotent, so it is retried only after a definite refusal. */
export function change<Request, Response>(
  endpoints: Endpoints,
  method: Method<Request, Response>,
  request: Request,
  budget: Budget,
): Promise<Response> {
  const attempt = async (connection: Connection, failure?: AttemptFailure): Promise<Response> => {
    // Probe first: finding the sidecar dead before sending leaves no doubt about the outcome.
    await askOnce(connection, methods.status, {}, budget, failure);
    checkBudget(budget, failure);

    try {
      return await askOnce(connection, method, request, budget, undefined);
    } catch (error) {
      throw isUnanswered(error) ? outcomeUnknown(error) : error;
    }
  };

  return withFailover(endpoints, budget, attempt, { needs: method.needs });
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
  /** Set if the stream resumes from a token, which only the site that issued it takes. */
  readonly siteBound?: SiteBound | undefined;
}

export interface SiteBound {
  /** The topic that the stream reads, if it does not read keys. */
  readonly topic?: string;
}

interface FailoverOptions {
  readonly maxAttempts?: number;
  readonly needs?: SiteNeed | undefined;
}

/** Yields responses, reopening the stream whenever it breaks, until the consumer stops. */
export async function* stream<Request, Response>(
  endpoints: Endpoints,
  plan: ResumableStream<Request, Response>,
): AsyncGenerator<Response, never> {
  const backoff = endpoints.newBackoff();
  let budget = plan.budget();
  let failure: AttemptFailure | undefined;
  /** The endpoint that last responded. */
  let source: string | undefined;

  const choose = (): Connection => {
    const { siteBound } = plan;
    const near = source && siteBound && endpoints.sites.remainNear(source, siteBound.topic);

    return near ? endpoints.at(near) : endpoints.current();
  };

  while (true) {
    checkBudget(budget, failure);

    const connection = choose();
    const call = connection.openStream(plan.method, plan.request(connection));
    const interruption = new Interruption(budget, failure, () => call.cancel());
    let responses = 0;
    let hasMoved = false;
    let error: ServiceError | undefined;

    const follow = (): void => {
      if (choose() !== connection) {
        hasMoved = true;
        call.cancel();
      }
    };

    const stopFollowing = plan.followsClient ? endpoints.onSettle(follow) : undefined;

    try {
      for await (const response of call) {
        responses += 1;
        source = connection.endpoint;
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

    if (failure.code === 'WRONG_EPOCH' && source && !endpoints.sites.isHere(source)) {
      const { sites } = endpoints;
      const message = `The stream cannot go on at the site ${sites.of(source)}, and its token is not valid at ${sites.current}, where the client is now`;

      throw toError({ ...failure, message });
    }

    // A member's streams end when their readers choose, so waiting for room to open one may not help.
    if (!isTransient(failure) || (failure.code === 'OVERLOADED' && source === undefined)) {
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
  { maxAttempts = Infinity, needs }: FailoverOptions = {},
): Promise<Response> {
  const { sites } = endpoints;
  const backoff = endpoints.newBackoff();
  let failure: AttemptFailure | undefined;

  checkBudget(budget);

  for (let attempts = 1; ; attempts++) {
    if (needs !== undefined && sites.route(needs) === 'wait') {
      await sites.reach(needs, budget);
    }

    const connection = endpoints.current();

    sites.check();

    try {
      return await attempt(connection, failure);
    } catch (error) {
      if (needs && (await hasMovedToPrimary(endpoints, connection, error, budget))) {
        continue;
      }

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

/** If the error is a site's refusal of a write, takes the client to the primary. False if it stays. */
export async function hasMovedToPrimary(
  { sites }: Endpoints,
  { endpoint }: Connection,
  error: unknown,
  budget: Budget,
): Promise<boolean> {
  return (
    error instanceof QuorateError &&
    asksForPrimary(error) &&
    sites.refusedAt(endpoint) &&
    (await sites.reach('primary', budget)) === 'here'
  );
}
