import { expect, test } from 'vitest';
import { serviceWith } from '../testing/observations.ts';
import { decideLinkStatus, linkEvents } from './decisions/status.ts';
import { decideLinkStep } from './decisions/step.ts';
import { relayDeploymentOf, siteServiceOf } from './manifests.ts';
import { linkSpecSchema } from './schema.ts';

const east = { site: 'east', addresses: ['east.example:7800'] };
const peer = { site: 'east', reachable: true, problem: '', state: 'primary', lagMs: 0 };

function linkWith(changes = {}, status = {}) {
  const spec = { site: 'west', primary: 'east', peers: [east], secretName: 'site', ...changes };

  return { metadata: serviceWith().metadata, spec: linkSpecSchema.parse(spec), status };
}

function siteWith(changes = {}) {
  const names = { site: 'west', service: 'bank', peers: ['east'], primary: 'east' };
  const settings = { ...names, mode: 'standby', homes: [], topics: [] };
  const counts = { term: 2, position: 0, lagMs: 0, unmerged: 0, messageGaps: 0 };

  return { settings, state: 'following', primary: 'east', peers: [peer], ...counts, ...changes };
}

function statusOf(link, site, changes = {}) {
  const observation = { link, nowMs: 0, hasService: true, group: { site }, readyRelays: 2 };

  return decideLinkStatus({ ...observation, ...changes }, undefined);
}

const planned = { kind: 'promote', term: 2, force: false };

test.each([
  [{}, undefined],
  [{ primary: 'west' }, undefined],
  [{ primary: 'west', fromTerm: 2 }, planned],
  [{ primary: 'west', fromTerm: 2, topics: ['orders'] }, planned],
  [{ primary: 'west', fromTerm: 2, forceFromTerm: 1 }, planned],
  [
    { primary: 'west', forceFromTerm: 2 },
    { ...planned, force: true },
  ],
  [{ primary: 'west', forceFromTerm: 1 }, undefined],
  [{ primary: 'east', forceFromTerm: 2 }, undefined],
  [{ unlink: true }, { kind: 'unlink' }],
])('a standby in term 2, asked for %j, takes the step %j', (spec, step) => {
  expect(decideLinkStep(linkWith(spec), { site: siteWith() })).toEqual(step);
});

test.each([
  ['is not linked', undefined, 'west'],
  ['has found no primary', siteWith({ state: 'joining', primary: '' }), 'west'],
  ['follows', siteWith(), 'east'],
])('a site that %s gets new settings with the first primary %#', (_, site, primary) => {
  expect(decideLinkStep(linkWith({ primary: 'west', mode: 'active' }), { site })).toMatchObject({
    kind: 'link',
    settings: { primary, mode: 'active', service: 'bank', peers: ['east'] },
  });
});

test('neither the order of lists nor the form of a prefix makes a new link', () => {
  const site = siteWith();
  const homes = [{ prefix: Buffer.from('é/'), site: 'east' }];
  const spec = { mode: 'active', topics: ['b', 'a'], homes: [{ prefix: 'é/', site: 'east' }] };

  Object.assign(site.settings, { mode: 'active', topics: ['a', 'b'], homes });

  expect(decideLinkStep(linkWith(spec), { site })).toBeUndefined();
});

test('a request that has been met does not act again when primary generations start over', () => {
  const spec = { primary: 'west', forceFromTerm: 2 };
  const promoted = statusOf(
    linkWith(spec),
    siteWith({ state: 'primary', primary: 'west', term: 3 }),
  );
  const unlinked = statusOf(linkWith(spec, promoted), undefined);
  const withdrawn = statusOf(linkWith({}, unlinked), siteWith());

  expect(decideLinkStep(linkWith(spec, unlinked), { site: siteWith() })).toBeUndefined();
  expect(decideLinkStep(linkWith(spec, withdrawn), { site: siteWith() })).toMatchObject({
    force: true,
  });
});

test.each([
  [{}, {}, 'Following', 'Ready'],
  [{}, { readyRelays: 0 }, 'Following', 'NoRelay'],
  [{}, { group: undefined }, 'Unknown', 'NoLeader'],
  [{}, { group: undefined, hasService: false }, 'Unknown', 'NoService'],
  [{}, { group: { site: undefined } }, 'Unlinked', 'Linking'],
  [{ state: 'handing-back' }, {}, 'HandingBack', 'HandingBack'],
  [{ peers: [{ ...peer, reachable: false }] }, {}, 'Following', 'PeerUnreachable'],
  [{ peers: [{ ...peer, problem: 'no shared history' }] }, {}, 'Following', 'PeerRefused'],
])('the site %j, with %j, is %s for the reason %s', (site, changes, state, reason) => {
  const status = statusOf(linkWith(), siteWith(site), changes);

  expect([status.state, status.conditions[0].reason]).toEqual([state, reason]);
});

test('a link that keeps up has a status that does not change, and an outage shows its lag', () => {
  const first = statusOf(linkWith(), siteWith());
  const later = (site) => statusOf(linkWith({}, first), siteWith(site), { nowMs: 90_000 });
  const cut = later({ lagMs: 47_000, unmerged: 3, peers: [{ ...peer, reachable: false }] });

  expect(later({ lagMs: 1400, position: 99, unmerged: 7 })).toEqual(first);
  expect(cut).toMatchObject({ lagSeconds: 40, unmerged: 3 });
  expect(linkEvents(first, cut)).toMatchObject([{ type: 'Warning', reason: 'PeerUnreachable' }]);
});

test("relays show other sites one port, and are not taken for the service's pods", () => {
  const link = linkWith({ peers: [east, { site: 'north', via: 'east' }], sharedName: 'ledger' });
  const { replicas, template } = relayDeploymentOf(link, serviceWith(), 'image').spec;

  expect(replicas).toBe(2);
  expect(template.metadata.labels).toEqual({ 'quorate.dev/relay': 'bank' });
  expect(template.spec.containers[0].args).toEqual(
    expect.arrayContaining([
      '--service=ledger',
      '--link=east=east.example:7800',
      '--via=north=east',
    ]),
  );
  expect(siteServiceOf(link).spec.ports.map(({ port }) => port)).toEqual([7800]);
});

test.each(['east', 'east:0', 'east:65536', '$(SECRET):7800', 'a:1,b:2', '-a:7800'])(
  'the address %s is refused',
  (address) => {
    expect(() => linkWith({ peers: [{ site: 'east', addresses: [address] }] })).toThrow(
      'addresses',
    );
  },
);
