/**
 * Finds the app's active span without loading OpenTelemetry. The OpenTelemetry API keeps its state
 * under these global symbols, so that all copies of it in a process agree, and this module reads
 * the same state.
 */

const apiKey: unique symbol = Symbol.for('opentelemetry.js.api.1');
const spanKey = Symbol.for('OpenTelemetry Context Key SPAN');

interface Span {
  spanContext(): { traceId: string; spanId: string; traceFlags: number };
}

interface Globals {
  readonly [apiKey]?: {
    readonly context?: { active(): { getValue(key: symbol): Span | undefined } };
  };
}

/** Ids of all zeros stand for no span. */
const wellFormed = /^00-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;

/**
 * The active span's `traceparent`. An unsampled span is included, since its flags tell the sidecar
 * not to sample either.
 */
export function activeTraceparent(): string | undefined {
  const span = (globalThis as Globals)[apiKey]?.context?.active().getValue(spanKey);

  if (span === undefined) {
    return undefined;
  }

  const { traceId, spanId, traceFlags } = span.spanContext();
  const flags = (traceFlags & 0xff).toString(16).padStart(2, '0');
  const traceparent = `00-${traceId}-${spanId}-${flags}`.toLowerCase();

  return wellFormed.test(traceparent) ? traceparent : undefined;
}
