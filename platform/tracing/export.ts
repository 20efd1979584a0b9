/** Sets up the OpenTelemetry SDK, whose queue of spans is bounded and drops what does not fit. */

import { createRequire } from 'node:module';
import { setTimeout as delay } from 'node:timers/promises';
import { DiagLogLevel, diag } from '@opentelemetry/api';
import { setGlobalErrorHandler } from '@opentelemetry/core';
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  type SpanExporter,
} from '@opentelemetry/sdk-trace-base';
import type { OtlpProtocol } from './settings.ts';
import { startRootSpan } from './spans.ts';
import type { Tracing, TracingOptions } from './tracing.ts';

const { version } = createRequire(import.meta.url)('quorate/package.json');

/** Bounds the flush at shutdown, so that a dead collector cannot delay a rolling update. */
const flushTimeoutMs = 2000;
const repeatWarningMs = 60_000;

const exporters: Record<
  OtlpProtocol,
  () => Promise<{ OTLPTraceExporter: new () => SpanExporter }>
> = {
  'http/protobuf': () => import('@opentelemetry/exporter-trace-otlp-proto'),
  'http/json': () => import('@opentelemetry/exporter-trace-otlp-http'),
  grpc: () => import('@opentelemetry/exporter-trace-otlp-grpc'),
};

export async function startExporting(
  serviceName: string,
  protocol: OtlpProtocol,
  { attributes, logger }: TracingOptions,
): Promise<Tracing> {
  const { OTLPTraceExporter } = await exporters[protocol]();
  const reportLoss = rateLimitedWarning(logger, 'cannot export spans');

  setGlobalErrorHandler(reportLoss);
  reportSettingErrors(rateLimitedWarning(logger, 'OpenTelemetry reported an error'));

  const own = { 'service.name': serviceName, 'service.version': version, ...attributes };
  const provider = new BasicTracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes(own))
      .merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter())],
  });
  const tracer = provider.getTracer('quorate', version);

  return {
    startSpan: (name, options) => startRootSpan(tracer, name, options),
    shutdown: () =>
      Promise.race([
        provider.shutdown().catch(reportLoss),
        delay(flushTimeoutMs, undefined, { ref: false }),
      ]),
  };
}

/** Logs bad `OTEL_*` settings, such as an unknown sampler, which the SDK would silently replace. */
function reportSettingErrors(error: (message: string) => void): void {
  const ignore = (): void => {};

  diag.setLogger(
    { error, warn: ignore, info: ignore, debug: ignore, verbose: ignore },
    DiagLogLevel.ERROR,
  );
}

function rateLimitedWarning(
  logger: TracingOptions['logger'],
  message: string,
): (cause: unknown) => void {
  let lastMs = -Infinity;

  return (cause) => {
    if (performance.now() - lastMs >= repeatWarningMs) {
      lastMs = performance.now();
      logger?.warn({ cause: String(cause) }, message);
    }
  };
}
