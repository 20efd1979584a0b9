/** Checks that the ports reachable from outside a pod refuse unauthorised callers. */

import { connect as connectPlainly } from 'node:net';
import { join } from 'node:path';
import { connect as connectSecurely } from 'node:tls';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../client/index.ts';
import { collect } from '../client/testing/setup.ts';
import { parseAddress } from '../platform/address.ts';
import { createAuthority, mount } from '../platform/testing/authority.ts';
import { supportedFeatureLevel } from '../sidecar/base/feature-level.ts';
import { toPieces } from '../sidecar/host/frames.ts';
import { encodeFrame, wireVersions } from '../sidecar/transport/wire.ts';
import { freeAddress } from './testing/addresses.ts';
import { Cluster, createCluster, startAll } from './testing/cluster.ts';

const cluster = new Cluster();
const [own, otherService] = [await createAuthority(), await createAuthority()];
const files = mount(join(cluster.folder, 'tls'), await own.issue());
const sidecar = await cluster.add('a', {
  founders: 'a',
  'remote-listen': await freeAddress(),
  'tls-cert': files.certificate,
  'tls-key': files.key,
  'tls-ca': files.authority,
});

beforeAll(() => startAll([sidecar]));
afterAll(() => cluster.close());

async function issuedBy(authority, lifeMs = undefined) {
  const { certificate: cert, key } = await authority.issue(lifeMs);

  return { cert, key };
}

const hello = {
  versions: wireVersions,
  supportedFeatureLevel,
  lane: 'control',
  id: '0123456789abcdef',
  name: 'visitor',
  groupName: 'quorate',
  founders: [],
  address: await freeAddress(),
  endpoint: '',
  zone: '',
  protocols: [],
  otherAddresses: [],
};

/** For each port, opening bytes that get an answer if the caller is accepted. */
const openings = {
  'peer-listen': Buffer.concat(toPieces([encodeFrame('hello', hello)])),
  'remote-listen': Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0'),
};

describe.each(Object.keys(openings))('--%s', (flag) => {
  const address = parseAddress(sidecar.flags[flag]);

  /**
   * Gives the first answer, if there is one before the sidecar hangs up, and any session ticket.
   */
  async function tryConnecting(options) {
    const socket = connectSecurely({ ...address, rejectUnauthorized: false, ...options });
    const result = { answer: undefined, session: undefined };

    socket.on('session', (session) => Object.assign(result, { session }));
    socket.on('data', (answer) => Object.assign(result, { answer }) && socket.destroy());
    socket.on('secureConnect', () => socket.write(openings[flag]));
    await new Promise((closed) => socket.on('error', () => {}).on('close', closed));

    return result;
  }

  test("answers a holder of the service's certificate", async () => {
    expect((await tryConnecting(await issuedBy(own))).answer).toBeDefined();
  });

  test.each([
    ['no certificate', () => ({})],
    ["another service's certificate", () => issuedBy(otherService)],
    ['a certificate that has run out', () => issuedBy(own, -60_000)],
    ['an older TLS', async () => ({ ...(await issuedBy(own)), maxVersion: 'TLSv1.2' })],
    [
      "another service's certificate, with this one's CA behind it",
      async () => {
        const { cert, key } = await issuedBy(otherService);

        return { cert: `${cert}\n${own.pem}`, key };
      },
    ],
  ])('says nothing to %s, nor when it resumes its session', async (_what, credentials) => {
    const options = await credentials();

    for (let attempt = 0; attempt < 10; attempt += 1) {
      const { answer, session } = await tryConnecting(options);

      expect(answer).toBeUndefined();
      expect((await tryConnecting({ ...options, session })).answer).toBeUndefined();
    }
  });

  test('takes no session in place of a certificate', async () => {
    const { session } = await tryConnecting(await issuedBy(own));

    expect((await tryConnecting({ session })).answer).toBeUndefined();
  });

  test('gives a caller without TLS no more than an alert', async () => {
    const socket = connectPlainly(address).on('error', () => {});
    const chunks = [];

    socket.on('data', (chunk) => chunks.push(chunk)).write(openings[flag]);
    await new Promise((closed) => socket.on('close', closed));

    expect(Buffer.concat(chunks).toString('hex')).toMatch(/^(1503\w{10})?$/);
  });
});

test('a member of another service, of the same name, is never let into the group', async () => {
  const neighbours = createCluster();
  const stranger = await neighbours.add('b', { peers: sidecar.flags['peer-listen'] });

  await neighbours.putUnder(otherService, stranger);
  stranger.start();
  await expect.poll(() => stranger.log, { timeout: 60_000 }).toMatch(/not trusted/);

  expect(await stranger.status()).toMatchObject({ groupId: '' });
  expect(await sidecar.status()).toMatchObject({ members: [{ name: 'a' }] });
});

test('the remote port serves admin calls to holders of a certificate, and reads to nobody', async () => {
  const connectAs = async (issuer, trusted) =>
    connect({
      endpoints: [sidecar.flags['remote-listen']],
      tls: { ca: trusted.pem, ...(await issuedBy(issuer)) },
      wait: false,
    });
  const db = await connectAs(own, own);
  const unreachable = { code: 'UNREACHABLE' };

  onTestFinished(() => db.close());

  expect(await db.status()).toMatchObject({ name: 'a', leader: 'a' });
  await expect(db.admin.removeMember('a')).rejects.toMatchObject({ code: 'CHANGE_REFUSED' });

  const backup = (await collect(db.admin.backup())).map(({ data }) => data);

  expect(await db.admin.restore(backup, { verifyOnly: true })).toMatchObject({ group: 'quorate' });
  await expect(db.get('key', { timeoutMs: 500 })).rejects.toThrow(/does not implement/);
  await expect(connectAs(otherService, own)).rejects.toMatchObject(unreachable);
  await expect(connectAs(own, otherService)).rejects.toMatchObject(unreachable);
  await expect(connect({ tls: { ca: own.pem } })).rejects.toThrow('needs ca, cert and key');
});

test('the remote port is refused without certificates', async () => {
  const bare = await createCluster().add('a', { founders: 'a', 'remote-listen': '127.0.0.1:0' });

  expect((await bare.run()).errors).toContain('--remote-listen needs --tls-cert');
});

test("probes and metrics tell nothing of the app's, and accept no POST", async () => {
  const db = await connect({ endpoints: [sidecar.flags.listen] });

  onTestFinished(() => db.close());
  await db.commit([
    { put: 'secret', value: 'secret' },
    { publish: 'secret', data: 'secret' },
    { enqueue: 'secret', data: 'secret' },
  ]);
  await db.admin.registerProcedure('secret', '() => "secret"');
  await db.call('secret');
  await db.lock('secret');

  for (const path of ['/livez', '/startupz', '/readyz', '/metrics', '/overview.json']) {
    const url = `http://${sidecar.flags['admin-listen']}${path}`;

    expect(await sidecar.fetch(path)).toEqual({
      status: 200,
      text: expect.not.stringMatching(/secret/),
    });
    expect((await fetch(url, { method: 'POST' })).status).toBe(405);
  }
});
