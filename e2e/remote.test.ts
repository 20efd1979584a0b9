import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../client/index.ts';
import { collect } from '../client/testing/setup.ts';
import { createAuthority, mount } from '../sidecar/host/testing/authority.ts';
import { freeAddress } from './testing/addresses.ts';
import { createCluster, startAll } from './testing/cluster.ts';

test('the remote port serves admin calls to holders of a certificate, and reads to nobody', async () => {
  const cluster = createCluster();
  const [own, other] = [await createAuthority(), await createAuthority()];
  const files = mount(join(cluster.folder, 'tls'), await own.issue());
  const address = await freeAddress();
  const sidecar = await cluster.add('a', {
    founders: 'a',
    'remote-listen': address,
    'tls-cert': files.certificate,
    'tls-key': files.key,
    'tls-ca': files.authority,
  });

  async function connectAs(issuer, trusted) {
    const { certificate: cert, key } = await issuer.issue();

    return connect({ endpoints: [address], tls: { ca: trusted.pem, cert, key }, wait: false });
  }

  await startAll([sidecar]);

  const db = await connectAs(own, own);
  const unreachable = { code: 'UNREACHABLE' };

  onTestFinished(() => db.close());

  expect(await db.status()).toMatchObject({ name: 'a', leader: 'a' });
  await expect(db.admin.removeMember('a')).rejects.toMatchObject({ code: 'CHANGE_REFUSED' });

  const backup = (await collect(db.admin.backup())).map(({ data }) => data);

  expect(await db.admin.restore(backup, { verifyOnly: true })).toMatchObject({ group: 'quorate' });
  await expect(db.get('key', { timeoutMs: 500 })).rejects.toThrow(/does not implement/);
  await expect(connectAs(other, own)).rejects.toMatchObject(unreachable);
  await expect(connectAs(own, other)).rejects.toMatchObject(unreachable);
  await expect(connect({ endpoints: [address], wait: false })).rejects.toMatchObject(unreachable);
  await expect(connect({ tls: { ca: own.pem } })).rejects.toThrow('needs ca, cert and key');
});

test('the remote port is refused without certificates', async () => {
  const sidecar = await createCluster().add('a', { founders: 'a', 'remote-listen': '127.0.0.1:0' });

  expect((await sidecar.run()).errors).toContain('--remote-listen needs --tls-cert');
});
