import { afterEach, expect, test, vi } from 'vitest';
import { chooseProtocol } from './settings.ts';
import { startTracing } from './start.ts';
import { spansOf, startCollector, startGrpcCollector } from './testing/collector.ts';
import { inSpan } from './tracing.ts';

const traceId = '4bf92f3577b34da6a3ce929d0e0e4736';
const traceparent = `00-${traceId}-00f067aa0ba902b7-01`;
const endpoint = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://127.0.0.1:4318' };

afterEach(() => vi.unstubAllEnvs());

function start({ url }, variables, options) {
  for (const [name, value] of Object.entries({ OTEL_EXPORTER_OTLP_ENDPOINT: url, ...variables })) {
    vi.stubEnv(name, value);
  }

  return startTracing('tested', options);
}

test.each([
  [{}, undefined],
  [{ OTEL_SERVICE_NAME: 'named', OTEL_EXPORTER_OTLP_ENDPOINT: '' }, undefined],
  [{ ...endpoint, OTEL_SDK_DISABLED: 'TRUE' }, undefined],
  [{ ...endpoint, OTEL_TRACES_EXPORTER: 'none' }, undefined],
  [endpoint, 'http/protobuf'],
  [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: 'http://127.0.0.1:4318/spans' }, 'http/protobuf'],
  [{ OTEL_TRACES_EXPORTER: 'otlp', OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: 'grpc' }, 'grpc'],
])('%j chooses %s', (variables, protocol) => {
  expect(chooseProtocol(variables)).toBe(protocol);
});

test.each([
  [{ OTEL_EXPORTER_OTLP_PROTOCOL: 'thrift' }, 'protocol must be'],
  [{ OTEL_TRACES_EXPORTER: 'zipkin' }, 'must be otlp or none'],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: '127.0.0.1:4318' }, 'must be a URL'],
])('%j turns tracing off, with a warning', async (variables, cause) => {
  const logger = { warn: vi.fn() };

  expect(await start(await startCollector(), variables, { logger })).toBeUndefined();
  expect(logger.warn.mock.calls).toEqual([
    [{ cause: expect.stringContaining(cause) }, 'tracing is off'],
  ]);
});

test.each([
  ['http/protobuf', startCollector, '/v1/traces'],
  ['grpc', startGrpcCollector, '/opentelemetry.proto.collector.trace.v1.TraceService/Export'],
])('spans travel by %s, with the headers and the name given', async (protocol, listen, path) => {
  const collector = await listen();
  const tracing = await start(collector, {
    OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    OTEL_EXPORTER_OTLP_HEADERS: 'tenant=shop',
    OTEL_SERVICE_NAME: 'renamed',
  });

  tracing.startSpan('some work', { traceparent }).end();
  await tracing.shutdown();
  await vi.waitUntil(() => collector.exports.length > 0, 60_000);

  expect(collector.exports).toMatchObject([{ path, headers: { tenant: 'shop' } }]);

  for (const part of ['some work', 'renamed', Buffer.from(traceId, 'hex')]) {
    expect(collector.exports[0].body.includes(part)).toBe(true);
  }
});

test('the sampler decides, and a malformed parent counts as none', async () => {
  const tracing = await start(await startCollector(), {
    OTEL_TRACES_SAMPLER: 'parentbased_traceidratio',
    OTEL_TRACES_SAMPLER_ARG: '0',
  });
  const others = [undefined, traceparent.replace(/01$/, '00'), 'nonsense', traceparent.repeat(99)];

  expect(tracing.startSpan('work', { traceparent })).toBeDefined();

  for (const other of others) {
    expect(tracing.startSpan('work', { traceparent: other })).toBeUndefined();
  }
});

test('inSpan nests, marks what throws, and runs without tracing too', async () => {
  const collector = await startCollector();
  const tracing = await start(collector, { OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' });

  const outcome = await inSpan(tracing, 'outer', { service: 'bank' }, (span) =>
    inSpan(span, 'inner', {}, () => Promise.reject(new Error('refused'))).catch(String),
  );

  await tracing.shutdown();
  await vi.waitUntil(() => collector.exports.length > 0, 60_000);

  const [inner, outer] = spansOf(collector);

  expect(outcome).toBe('Error: refused');
  expect(outer).toMatchObject({ attributes: { service: 'bank' }, status: { code: 0 } });
  expect(inner).toMatchObject({
    parentSpanId: outer.spanId,
    status: { code: 2, message: 'refused' },
  });
  expect(await inSpan(undefined, 'off', {}, async () => 7)).toBe(7);
});
