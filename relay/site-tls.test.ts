import { expect, test } from 'vitest';
import { mount } from '../platform/testing/authority.ts';
import { eventually } from '../platform/testing/setup.ts';
import { createSiteAuthority } from './testing/certificates.ts';
import { startMember, TestRelay } from './testing/site.ts';

const [ours, theirs] = [await createSiteAuthority(), await createSiteAuthority()];
const names = { east: 'east.bank.sites.quorate', west: 'west.bank.sites.quorate' };
const good = { east: await ours.issue(names.east), west: await ours.issue(names.west) };

const refusal = (cause) => ({ reason: 'LINK_REFUSED', message: expect.stringContaining(cause) });

/** Starts east, whose link to the site west leads to a relay with the identity `far`. */
async function link(certificates, far = { site: 'west', service: 'bank' }) {
  const east = await TestRelay.create('east');
  const west = await TestRelay.create(far.site, far.service);
  const heard = [];
  const member = await startMember(({ payload }) => {
    heard.push(payload);

    return payload;
  });
  const links = new Map([['west', [west.settings.listen]]]);

  await west.start({ members: [member], certificate: certificates.west });
  await east.start({ certificate: certificates.east, overrides: { links } });

  return { east, west, heard };
}

/** A certificate from another CA, with a bundle that trusts both, so only the peer rejects it. */
async function foreign(name) {
  return { ...(await theirs.issue(name)), authority: theirs.pem + ours.pem };
}

test('sites with certificates of one CA talk', async () => {
  const { east } = await link(good);

  expect(String(await east.ask('west'))).toBe('hello');
  expect(await east.metric('quorate_relay_certificate_expiry_timestamp_seconds')).toBeGreaterThan(
    Date.now() / 1000,
  );
});

test.each([
  ['its certificate is not signed by a trusted CA', { west: await foreign(names.west) }],
  ["this end's certificate is not signed by a trusted CA", { east: await foreign(names.east) }],
  ['its certificate has expired', { west: await ours.issue(names.west, -60_000) }],
  ["this end's certificate has expired", { east: await ours.issue(names.east, -60_000) }],
  ['it does not speak TLS', { west: undefined }],
])('a link is refused because %s', async (cause, change) => {
  const { east, heard } = await link({ ...good, ...change });

  expect(await east.ask('west')).toMatchObject(refusal(cause));
  expect(heard).toEqual([]);
});

test('a caller with no certificate is refused, with a hint', async () => {
  const { east, west, heard } = await link({ ...good, east: undefined });

  expect((await east.ask('west')).message).toContain('may require TLS');
  expect(await west.metric('quorate_relay_refused_connections_total')).toBe(1);
  expect(heard).toEqual([]);
});

test.each([
  ['north', 'bank', 'its certificate is for the site north, not west'],
  ['west', 'shop', 'its certificate is for the service shop, not bank'],
])('a link that leads to %s of %s is refused', async (site, service, cause) => {
  const west = await ours.issue(`${site}.${service}.sites.quorate`);
  const { east, heard } = await link({ ...good, west }, { site, service });

  expect(await east.ask('west')).toMatchObject(refusal(cause));
  expect(heard).toEqual([]);
});

test('a link to the wrong service is refused without TLS too', async () => {
  const { east } = await link({}, { site: 'west', service: 'shop' });

  expect(await east.ask('west')).toMatchObject(refusal('it is for the service shop, not bank'));
});

test.each([
  [names.west, 'is for the site west, not east'],
  ['east.shop.sites.quorate', 'is for the service shop, not bank'],
  ['relay.example', 'names no site'],
])('a relay does not start with a certificate for %s', async (name, cause) => {
  const east = await TestRelay.create('east');

  await expect(east.start({ certificate: await ours.issue(name) })).rejects.toThrow(cause);
});

test('certificates are renewed with no restart, and a new one is verified again', async () => {
  const { east, west } = await link({ ...good, west: await ours.issue(names.west, -60_000) });

  expect(await east.ask('west')).toMatchObject(refusal('has expired'));

  mount(west.folder, good.west);
  await eventually(async () => expect(String(await east.ask('west'))).toBe('hello'));

  mount(east.folder, await ours.issue('east.shop.sites.quorate'));
  await eventually(async () => {
    expect(await east.ask('west')).toMatchObject(
      refusal("this end's certificate is for the service shop, not bank"),
    );
  });
});
