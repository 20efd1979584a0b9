/** Passes commits to the shard, and records a trace span for each stage of the sampled ones. */

import type { Metadata } from '@grpc/grpc-js';
import type { Span, Tracer } from '../../platform/tracing/tracing.ts';
import { Failure, type Reason, type Reply } from '../base/failure.ts';
import type { CommitRequest, Committed } from '../shard/requests/commit-request.ts';
import type { Shard } from '../shard/shard.ts';

/** `parent` is a W3C `traceparent`, or the call metadata that may hold one. */
export type Committer = (
  method: 'Commit' | 'Publish' | 'Pipeline.Commit',
  parent: string | Metadata | undefined,
  request: CommitRequest,
  reply: Reply<Committed>,
) => void;

/**
 * A span costs more than the commit that it describes, and the default sampler records every one.
 * Traces that a caller began (`continued`) have their own limit, so that untraced load cannot crowd
 * them out.
 */
export const maxTracesPerSecond = { continued: 400, begun: 100 } as const;

/** These aborts are normal outcomes of a transaction, so they do not mark its span as failed. */
const expectedAborts: ReadonlySet<Reason> = new Set([
  'CONFLICT',
  'CONDITION_FAILED',
  'OUT_OF_BOUNDS',
]);

export function createCommitter(
  shard: Pick<Shard, 'commit'>,
  tracer: Tracer | undefined,
): Committer {
  if (tracer === undefined) {
    return (_method, _parent, request, reply) => shard.commit(request, reply);
  }

  const continued = new RateLimiter(maxTracesPerSecond.continued);
  const begun = new RateLimiter(maxTracesPerSecond.begun);

  return (method, parent, request, reply) => {
    const traceparent = typeof parent === 'object' ? parent.get('traceparent').join() : parent;
    const limiter = traceparent ? continued : begun;
    const span = limiter.hasRoom()
      ? tracer.startSpan('quorate.commit', { traceparent, isServer: true })
      : undefined;

    if (span === undefined) {
      shard.commit(request, reply);

      return;
    }

    limiter.spend();
    span.setAttributes({
      'quorate.method': method,
      'quorate.mutations': request.mutations.length,
      'quorate.messages': request.messages.length,
    });
    commitInSpan(shard, span, request, reply);
  };
}

function commitInSpan(
  shard: Pick<Shard, 'commit'>,
  span: Span,
  request: CommitRequest,
  reply: Reply<Committed>,
): void {
  let stage: Span | undefined;

  const finish: Reply<Committed> = (result) => {
    stage?.end();
    recordOutcome(span, result);
    span.end();
    reply(result);
  };

  shard.commit(request, finish, (name) => {
    stage?.end();
    stage = span.startSpan(`quorate.commit.${name}`);
  });
}

/** Records only a failure's reason, since its message and key may hold user data. */
function recordOutcome(span: Span, result: Committed | Failure): void {
  if (!(result instanceof Failure)) {
    span.setAttributes({ 'quorate.outcome': 'OK', 'quorate.replayed': result.replayed });

    return;
  }

  span.setAttributes({ 'quorate.outcome': result.reason });

  if (!expectedAborts.has(result.reason)) {
    span.fail(result.reason);
  }
}

class RateLimiter {
  private readonly perSecond: number;
  private left = 0;
  private renewAtMs = -Infinity;

  constructor(perSecond: number) {
    this.perSecond = perSecond;
  }

  hasRoom(): boolean {
    const nowMs = performance.now();

    if (nowMs >= this.renewAtMs) {
      this.left = this.perSecond;
      this.renewAtMs = nowMs + 1000;
    }

    return this.left > 0;
  }

  spend(): void {
    this.left -= 1;
  }
}
