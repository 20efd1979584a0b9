import { readFileSync } from 'node:fs';
import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { version } from '../platform/package.ts';
import { eventually } from '../platform/testing/setup.ts';
import { listen } from '../sidecar/api/testing/stock-client.ts';
import { states } from '../sidecar/host/metrics.ts';
import { shareOne } from './testing/cluster.ts';
import { get, put } from './testing/data.ts';

const sidecar = await shareOne();

test('status and views describe the group', async () => {
  const views = listen(sidecar.client.stream('Group.Views'));
  const member = { name: 'a', role: 'ROLE_VOTER' };
  const addresses = { endpoint: sidecar.flags.listen, peerAddress: sidecar.flags['peer-listen'] };

  expect(await sidecar.status()).toMatchObject({
    leader: 'a',
    version,
    members: [{ ...member, ...addresses }],
  });
  await eventually(() => {
    expect(views.responses).toMatchObject([{ leader: 'a', canCommit: true, members: [member] }]);
  });
});

test('the probes and the health service say that it serves', async () => {
  const check = (service) => sidecar.client.call('Health.Check', { service });
  const watch = listen(sidecar.client.stream('Health.Watch'));

  for (const path of ['/livez', '/startupz', '/readyz?verbose']) {
    expect(await sidecar.fetch(path)).toEqual({ status: 200, text: 'ok\n' });
  }

  expect(await sidecar.fetch('/other')).toMatchObject({ status: 404 });
  expect(await check('')).toEqual({ status: 'SERVING' });
  expect(await check('quorate.v1.Store')).toEqual({ status: 'SERVING' });
  await expect(check('other')).rejects.toMatchObject({ code: status.NOT_FOUND });
  await eventually(() => expect(watch.responses).toEqual([{ status: 'SERVING' }]));
});

test('reflection lists the services and describes them', async () => {
  const stream = sidecar.client.duplex('ServerReflection.ServerReflectionInfo');
  const { responses, ended } = listen(stream);

  stream.write({ listServices: '*' });
  stream.end({ fileContainingSymbol: 'quorate.v1.Store' });
  await ended;

  const [{ listServicesResponse }, { fileDescriptorResponse }] = responses;

  expect(listServicesResponse.service.map(({ name }) => name).sort()).toEqual([
    'grpc.health.v1.Health',
    'quorate.v1.Admin',
    'quorate.v1.Coordination',
    'quorate.v1.Group',
    'quorate.v1.Sites',
    'quorate.v1.Store',
  ]);
  expect(String(Buffer.concat(fileDescriptorResponse.fileDescriptorProto))).toContain('read_keys');
});

test('metrics follow what happens', async () => {
  const series = [
    'quorate_committed_transactions_total',
    'quorate_requests_total{method="Commit",outcome="OK"}',
    'quorate_request_duration_seconds_count{method="Commit"}',
  ];
  const read = () => Promise.all(series.map((name) => sidecar.metric(name)));

  await put(sidecar, 'key', 'first');

  const before = await read();

  await put(sidecar, 'key', 'second');
  await get(sidecar, 'key', { snapshot: 'nonsense' }).catch(() => {});

  expect(await read()).toEqual(before.map((count) => count + 1));
  expect(await sidecar.metric('quorate_requests_total{method="Get",outcome="INVALID_TOKEN"}')).toBe(
    1,
  );
  expect(await sidecar.metric('quorate_state{state="ready"}')).toBe(1);
  expect(await sidecar.metric('quorate_is_leader')).toBe(1);
});

test('the manual lists exactly the metrics that are served, and every state', async () => {
  const manual = readFileSync(new URL('../docs/operating/monitoring.md', import.meta.url), 'utf8');
  const { text } = await sidecar.fetch('/metrics');
  const served = [...text.matchAll(/^# HELP (quorate_\w+) (.*)\n# TYPE \w+ (\w+)/gm)];
  const rows = served.map(([, name, help, type]) => `| \`${name}\` | ${type} | ${help} |`);

  expect(manual.match(/^\| `quorate_\w+` \|.*$/gm).join('\n')).toBe(rows.join('\n'));

  for (const state of states) {
    expect(manual).toContain(`| \`${state}\` |`);
  }
});

test("no caller's text reaches the metrics, and the log stays one JSON object a line", async () => {
  const text = 'injected"}\n\x1b[2J';

  await put(sidecar, text, text);
  await sidecar.client.call('Group.Publish', { messages: [{ topic: text }] });
  await expect(sidecar.client.call('Admin.RemoveMember', { member: text })).rejects.toThrow();

  expect((await sidecar.fetch('/metrics')).text).not.toContain('injected');

  for (const line of sidecar.log.trim().split('\n')) {
    expect(JSON.parse(line)).toMatchObject({ self: 'a', msg: expect.any(String) });
  }
});
