/** Tracing as the sidecar and the operator see it. OpenTelemetry is loaded only if it is on. */

import { messageOf } from '../errors.ts';

export type Attributes = Readonly<Record<string, string | number | boolean>>;

export interface SpanOptions {
  readonly attributes?: Attributes;
  /** The W3C `traceparent` of the trace to continue. Ignored if malformed, and for a child span. */
  readonly traceparent?: string | undefined;
  /** The span answers a call from another process. */
  readonly isServer?: boolean;
}

export interface Tracer {
  /** Undefined if the span is not sampled. */
  startSpan(name: string, options?: SpanOptions): Span | undefined;
}

/** Spans that are started from a span are its children. */
export interface Span extends Tracer {
  setAttributes(attributes: Attributes): void;
  fail(message: string): void;
  end(): void;
}

export interface Tracing extends Tracer {
  /** Sends the spans that have ended. It never fails, and waits only briefly for a collector. */
  shutdown(): Promise<void>;
}

export interface TracingOptions {
  /** Resource attributes of the process. `OTEL_RESOURCE_ATTRIBUTES` overrides them. */
  readonly attributes?: Attributes;
  readonly logger?: { warn(fields: object, message: string): void };
}

/**
 * Calls `run` in a span, which is marked failed if `run` throws. If tracing is off or the span is
 * not sampled, `run` gets undefined.
 */
export async function inSpan<Result>(
  parent: Tracer | undefined,
  name: string,
  attributes: Attributes,
  run: (span: Span | undefined) => Promise<Result>,
): Promise<Result> {
  const span = parent?.startSpan(name, { attributes });

  try {
    return await run(span);
  } catch (error) {
    span?.fail(messageOf(error));
    throw error;
  } finally {
    span?.end();
  }
}
