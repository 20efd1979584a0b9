import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { context, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { expect, onTestFinished, test } from 'vitest';
import { compileCache } from '../cli/testing/run.ts';
import { connect } from '../client/index.ts';
import { eventually } from '../platform/testing/setup.ts';
import { spansOf, startCollector } from '../platform/tracing/testing/collector.ts';
import { createCluster, startAll } from './testing/cluster.ts';

const spanId = '00f067aa0ba902b7';
const traceIdOf = (digit) => String(digit).repeat(32);

/** Has a process print, as it exits, the OpenTelemetry packages that it loaded. */
const listPackages = `--import=data:text/javascript,${encodeURIComponent(`
  import { createRequire } from 'node:module';

  process.on('exit', () => {
    const files = Object.keys(createRequire('/').cache).join();

    process.stderr.write([...new Set(files.match(/(?<=@opentelemetry.)[a-z-]+/g))].join());
  });
`)}`;

async function startOne(variables) {
  const [sidecar] = await createCluster().addFounders(['a']);

  sidecar.environment = { NODE_OPTIONS: listPackages, ...variables };
  await startAll([sidecar]);

  const db = await connect({ endpoints: [sidecar.flags.listen], timeoutMs: 60_000 });

  onTestFinished(() => db.close());

  return { sidecar, db };
}

test("a commit's stages continue the caller's trace, and are sent on a stop", async () => {
  const collector = await startCollector();
  const { sidecar, db } = await startOne({
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    OTEL_BSP_SCHEDULE_DELAY: '3600000',
  });
  const inTrace = (digit, traceFlags, run) =>
    context.with(
      trace.setSpanContext(ROOT_CONTEXT, { traceId: traceIdOf(digit), spanId, traceFlags }),
      run,
    );
  const call = (name, digit, request) =>
    sidecar.client.call(name, request, { traceparent: `00-${traceIdOf(digit)}-${spanId}-01` });

  context.setGlobalContextManager(new AsyncLocalStorageContextManager());
  onTestFinished(() => context.disable());

  // The first three share a frame.
  await Promise.allSettled([
    inTrace(1, 1, () => db.put('secret/1', 'secret')),
    inTrace(2, 1, () => db.add('secret/1', 1)),
    inTrace(9, 0, () => db.put('not sampled', '')),
    inTrace(3, 1, () => db.transaction(async (tx) => tx.put('b', (await tx.get('a')) ?? ''))),
    call('Store.Commit', 4, { mutations: [{ put: { key: Buffer.from('secret') } }] }),
    call('Group.Publish', 5, { messages: [{ topic: 'secret' }] }),
  ]);

  expect(collector.exports).toEqual([]);
  expect(await sidecar.kill('SIGTERM')).toEqual({ code: 0, errors: expect.stringMatching(/sdk/) });
  await eventually(() => expect(spansOf(collector)).toHaveLength(20));

  const methods = ['Pipeline.Commit', 'Pipeline.Commit', 'Pipeline.Commit', 'Commit', 'Publish'];
  const roots = methods.map((method, index) => {
    const spans = spansOf(collector).filter(({ traceId }) => traceId === traceIdOf(index + 1));
    const root = spans.pop();
    const times = [
      root.startTimeUnixNano,
      ...spans.flatMap((stage) => [stage.startTimeUnixNano, stage.endTimeUnixNano]),
      root.endTimeUnixNano,
    ];

    expect(root).toMatchObject({
      name: 'quorate.commit',
      parentSpanId: spanId,
      attributes: { 'quorate.method': method },
      resource: { 'service.name': 'quorate-sidecar', 'service.instance.id': 'a' },
    });
    expect(spans).toMatchObject(
      ['batch', 'replicate', 'apply'].map((stage) => ({
        name: `quorate.commit.${stage}`,
        parentSpanId: root.spanId,
      })),
    );
    expect(times).toEqual(times.toSorted());

    return root;
  });

  expect(roots.slice(0, 2)).toMatchObject([
    { attributes: { 'quorate.outcome': 'OK' }, status: { code: 0 } },
    { attributes: { 'quorate.outcome': 'NOT_AN_INTEGER' }, status: { code: 2 } },
  ]);
  expect(collector.exports.map(({ body }) => body).join()).not.toContain('secret');
});

test('a collector that never answers holds up neither commits nor a stop', async () => {
  const collector = await startCollector({ isStuck: true });
  const { sidecar, db } = await startOne({
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_EXPORTER_OTLP_TIMEOUT: '3600000',
    OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '4',
    OTEL_BSP_MAX_QUEUE_SIZE: '8',
  });

  await db.add('count', 1);
  await eventually(() => expect(collector.exports).toHaveLength(1));
  await Promise.all(Array.from({ length: 50 }, () => db.add('count', 1)));

  expect(String(await db.get('count'))).toBe('51');
  expect(await sidecar.kill('SIGTERM')).toMatchObject({ code: 0 });
});

test('with tracing off, neither the sidecar nor the client loads OpenTelemetry', async () => {
  const { sidecar } = await startOne({});
  const app = `
    const { connect } = await import(${JSON.stringify(new URL('../client/index.ts', import.meta.url))});
    const db = await connect({ timeoutMs: 60_000 });

    await db.put('key', 'value');
    await db.close();
  `;
  const { stderr } = await promisify(execFile)(
    process.execPath,
    [listPackages, '--input-type=module', '--eval', app],
    { env: { ...compileCache, QUORATE_ENDPOINT: sidecar.flags.listen } },
  );

  expect(stderr).toBe('');
  // prom-client always loads the API package, which does nothing without the SDK.
  expect(await sidecar.kill('SIGTERM')).toEqual({ code: 0, errors: 'api' });
});
