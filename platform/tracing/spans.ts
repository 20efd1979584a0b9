/** Spans with explicit parents. An implicit context needs async hooks, which slow every promise. */

import * as api from '@opentelemetry/api';
import { millisToHrTime, parseTraceParent } from '@opentelemetry/core';
import type { Span, SpanOptions } from './tracing.ts';

/** A W3C `traceparent` of version 00 has 55 characters, and later versions may add fields. */
const maxTraceparentLength = 512;

interface SpanScope {
  readonly tracer: api.Tracer;
  readonly parent: api.Context;
  /** Turns `performance.now()` into the time of day. */
  readonly offsetMs: number;
}

export function startRootSpan(
  tracer: api.Tracer,
  name: string,
  options: SpanOptions = {},
): Span | undefined {
  const { traceparent = '' } = options;
  const caller = traceparent.length <= maxTraceparentLength ? parseTraceParent(traceparent) : null;
  const parent = caller
    ? api.trace.setSpanContext(api.ROOT_CONTEXT, { ...caller, isRemote: true })
    : api.ROOT_CONTEXT;

  // The SDK rounds start times to milliseconds, which would misorder spans that are shorter.
  return start({ tracer, parent, offsetMs: Date.now() - performance.now() }, name, options);
}

function start(scope: SpanScope, name: string, options: SpanOptions = {}): Span | undefined {
  const now = (): api.HrTime => millisToHrTime(scope.offsetMs + performance.now());
  const kind = options.isServer ? api.SpanKind.SERVER : api.SpanKind.INTERNAL;
  const span = scope.tracer.startSpan(
    name,
    { kind, attributes: options.attributes, startTime: now() },
    scope.parent,
  );

  if (!span.isRecording()) {
    return undefined;
  }

  const inside = { ...scope, parent: api.trace.setSpan(scope.parent, span) };

  return {
    startSpan: (childName, childOptions) => start(inside, childName, childOptions),
    setAttributes: (attributes) => span.setAttributes(attributes),
    fail: (message) => span.setStatus({ code: api.SpanStatusCode.ERROR, message }),
    end: () => span.end(now()),
  };
}
