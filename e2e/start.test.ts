import { createHash } from 'node:crypto';
import { once } from 'node:events';
import {
  closeSync,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseAddress } from '../platform/address.ts';
import { createAuthority, mount } from '../platform/testing/authority.ts';
import { StockClient } from '../sidecar/api/testing/stock-client.ts';
import { formatVersion, seal, unseal } from '../sidecar/base/envelope.ts';
import { createCluster, startAll } from './testing/cluster.ts';
import { get, put } from './testing/data.ts';

async function expectRefusal(sidecar, cause) {
  const { code, errors } = await sidecar.run();

  expect(errors).toMatch(/^quorate: .*\n$/);
  expect(errors).toMatch(cause);
  expect(code).toBe(1);
}

function fingerprint(folder) {
  return readdirSync(folder).map((name) => ({
    name,
    changed: statSync(join(folder, name)).mtimeMs,
    digest: createHash('sha256')
      .update(readFileSync(join(folder, name)))
      .digest('hex'),
  }));
}

const alone = (cluster = createCluster(), flags = {}) =>
  cluster.add('a', { founders: 'a', ...flags });

test.each([
  [{ founder: 'a' }, /unknown option '--founder'/],
  [{ 'watch-history': 'lots' }, /--watch-history cannot be "lots"/],
  [{ founders: undefined }, /give --founders/],
  [{ 'tls-cert': 'none', 'tls-key': 'none', 'tls-ca': 'none' }, /certificate none: no such file/],
])('%o is refused in one line, before the folder is made', async (flags, cause) => {
  const sidecar = await alone(undefined, flags);

  await expectRefusal(sidecar, cause);
  expect(existsSync(sidecar.folder)).toBe(false);
});

test('a key that does not match its certificate is refused in one line', async () => {
  const cluster = createCluster();
  const authority = await createAuthority();
  const { key } = await authority.issue();
  const files = mount(join(cluster.folder, 'tls'), { ...(await authority.issue()), key });
  const flags = { 'tls-cert': files.certificate, 'tls-key': files.key, 'tls-ca': files.authority };

  await expectRefusal(await alone(cluster, flags), /does not match the certificate/);
});

test.each(['listen', 'admin-listen', 'peer-listen'])('a --%s in use is named', async (flag) => {
  const sidecar = await alone();
  const portUser = createServer().listen(parseAddress(sidecar.flags[flag]));

  onTestFinished(() => portUser.close());
  await once(portUser, 'listening');

  await expectRefusal(sidecar, `${sidecar.flags[flag]}: address already in use`);
});

test("a folder that is locked, someone else's or of a newer format is refused untouched", async () => {
  const cluster = createCluster();
  const owner = await alone(cluster);
  const otherSidecar = (flags) => alone(cluster, { 'data-dir': owner.folder, ...flags });

  await startAll([owner]);
  await put(owner, 'key', 'value');
  await owner.kill('SIGTERM');
  await startAll([owner]);

  async function expectUntouched(flags, cause) {
    const before = fingerprint(owner.folder);

    await expectRefusal(await otherSidecar(flags), cause);
    expect(fingerprint(owner.folder)).toEqual(before);
  }

  await expectRefusal(await otherSidecar(), /is locked by another sidecar/);
  await owner.kill();
  await expectUntouched({ group: 'other' }, /another group: "quorate"/);
  await expectUntouched({ name: 'b' }, /another member: "a"/);

  const names = readdirSync(owner.folder).sort();
  const segment = names.find((name) => name.startsWith('log-'));
  const manifest = names.findLast((name) => name.endsWith('.manifest'));

  for (const name of ['member.0', segment, manifest]) {
    const path = join(owner.folder, name);
    const original = readFileSync(path);
    const newer = Buffer.from(original);

    seal(unseal(original).body, formatVersion + 1).copy(newer);
    writeFileSync(path, newer);
    await expectUntouched({}, `${name} in the data folder has format ${formatVersion + 1}`);
    writeFileSync(path, original);
  }

  await startAll([owner]);
  expect(await get(owner, 'key')).toBe('value');
});

test('variables set it up, its socket survives a kill, and it goes when its parent does', async () => {
  const cluster = createCluster();
  const socket = join(cluster.folder, 'grpc.sock');
  const sidecar = await cluster.add('a');
  const overSocket = async () => {
    const client = new StockClient(`unix://${socket}`);

    onTestFinished(() => client.close());

    return client.call('Admin.Status');
  };

  sidecar.environment = {
    QUORATE_FOUNDERS: 'a',
    QUORATE_SOCKET: socket,
    QUORATE_GROUP: 'bank',
    QUORATE_NAME: 'overridden',
    QUORATE_PORT: 'tcp://127.0.0.9:7400',
  };

  await startAll([sidecar]);
  await sidecar.kill();
  expect(existsSync(socket)).toBe(true);

  await startAll([sidecar]);
  expect(await overSocket()).toMatchObject({ name: 'a', group: 'bank', state: 'ready' });

  expect(await sidecar.abandon()).toEqual({ code: 0, errors: '' });
  expect(existsSync(socket)).toBe(false);

  for (const line of sidecar.log.trim().split('\n')) {
    expect(JSON.parse(line)).toMatchObject({ self: 'a', msg: expect.any(String) });
  }
});

test.runIf(process.platform === 'linux')('a log that cannot be written stops nothing', async () => {
  const sidecar = await alone();

  sidecar.output = openSync('/dev/full', 'w');
  onTestFinished(() => closeSync(sidecar.output));

  await startAll([sidecar]);
  await put(sidecar, 'key', 'value');
  expect(await sidecar.kill('SIGTERM')).toEqual({ code: 0, errors: '' });
});
