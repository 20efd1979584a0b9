/** Spans with explicit parents. An ambient context would slow every promise in the process. */

import * as api from '@opentelemetry/api';
import { millisToHrTime, parseTraceParent } from '@opentelemetry/core';
import type { Span, SpanOptions } from './tracing.ts';

/** Today's take 55 characters, and later versions may add fields. */
const maxTraceparentLength = 512;

interface Place {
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

  // The SDK starts each span on a whole millisecond, which would shuffle stages that take less.
  return start({ tracer, parent, offsetMs: Date.now() - performance.now() }, name, options);
}

function start(place: Place, name: string, options: SpanOptions = {}): Span | undefined {
  const now = (): api.HrTime => millisToHrTime(place.offsetMs + performance.now());
  const kind = options.isServer ? api.SpanKind.SERVER : api.SpanKind.INTERNAL;
  const span = place.tracer.startSpan(
    name,
    { kind, attributes: options.attributes, startTime: now() },
    place.parent,
  );

  if (!span.isRecording()) {
    return undefined;
  }

  const inside = { ...place, parent: api.trace.setSpan(place.parent, span) };

  return {
    startSpan: (childName, childOptions) => start(inside, childName, childOptions),
    setAttributes: (attributes) => span.setAttributes(attributes),
    fail: (message) => span.setStatus({ code: api.SpanStatusCode.ERROR, message }),
    end: () => span.end(now()),
  };
}
