import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { createAuthority } from '../platform/testing/authority.ts';
import { connect } from './index.ts';
import { startSidecar } from './testing/setup.ts';

afterEach(() => {
  vi.unstubAllEnvs();
});

async function deadEndpoint() {
  const sidecar = await startSidecar();

  sidecar.crash();

  return sidecar.endpoint;
}

test('takes the first endpoint in QUORATE_ENDPOINT that answers, and no proxy', async () => {
  const dead = await deadEndpoint();
  const { endpoint } = await startSidecar();

  vi.stubEnv('QUORATE_ENDPOINT', `${dead}, ${endpoint}`);
  vi.stubEnv('grpc_proxy', `http://${dead}`);
  vi.stubEnv('no_grpc_proxy', 'nothing.invalid');

  const db = await connect({ wait: false });

  expect(await db.status()).toMatchObject({ name: endpoint });
  await db.close();
});

test('takes an endpoint with http://, quotes or a trailing comma', async () => {
  const { endpoint } = await startSidecar();

  vi.stubEnv('QUORATE_ENDPOINT', `"HTTP://${endpoint}/,"\r`);

  for (const endpoints of [undefined, `http://${endpoint},`.split(',')]) {
    const db = await connect({ endpoints, wait: false });

    expect(await db.status()).toMatchObject({ name: endpoint });
    await db.close();
  }
});

test('takes PEM that is indented or has its CA first, and names a path given in its place', async () => {
  const { certificate, key, authority } = await (await createAuthority()).issue();
  const indent = (pem) => pem.replaceAll(/^/gm, '  ');
  const tls = {
    ca: Buffer.from(authority),
    cert: indent(authority + certificate),
    key: indent(key),
  };
  const options = { endpoints: [await deadEndpoint()], wait: false };

  await expect(connect({ ...options, tls })).rejects.toMatchObject({ code: 'UNREACHABLE' });
  await expect(connect({ ...options, tls: { ...tls, ca: 'ca.crt' } })).rejects.toThrow(
    /its ca is not in PEM form/,
  );
});

test('waits for a sidecar on a Unix socket that is not there yet', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'quorate-socket-'));
  const endpoints = [`unix:${join(directory, 'quorate.sock')}`];

  onTestFinished(() => rmSync(directory, { recursive: true }));

  const connecting = connect({ endpoints });

  await expect(connect({ endpoints, wait: false })).rejects.toMatchObject({
    code: 'UNREACHABLE',
    message: `Cannot reach a sidecar at ${endpoints[0]}: no such socket`,
  });
  await startSidecar(endpoints[0]);
  await (await connecting).close();
});

test.each([[[]], [['']], [['127.0.0.1']], [['127.0.0.1:70000']], [['https://127.0.0.1:7400']]])(
  'refuses the endpoints %j',
  async (endpoints) => {
    await expect(connect({ endpoints })).rejects.toMatchObject({ code: 'INVALID_REQUEST' });
  },
);

test('a client that is idle, or closed with a feed open, lets its process exit', async () => {
  const sidecar = await startSidecar();

  const script = `
    import { connect } from '${new URL('./index.ts', import.meta.url)}';
    const idle = await connect();
    const closed = await connect();
    await idle.put('k', 'v');
    closed.subscribe('topic', { timeoutMs: Infinity });
    await closed.put('k', 'v');
    await closed.close();
    console.log('done');
  `;

  sidecar.script = (write) => write.commit();

  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--input-type=module', '--eval', script],
    { env: { QUORATE_ENDPOINT: sidecar.endpoint }, timeout: 60_000 },
  );

  expect(stdout).toBe('done\n');
});
