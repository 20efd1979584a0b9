import { expect, test } from 'vitest';
import { encodeRequest } from '../platform/exchange/wire.ts';
import { mangleBytes } from '../sidecar/simulation/fuzzing/mangle.ts';
import { SeededRandom } from '../sidecar/simulation/seeded-random.ts';
import { decodeRequest } from './request.ts';
import { chooseHop } from './routing.ts';
import { identitiesIn } from './site-names.ts';

const topology = {
  site: 'hub',
  service: 'bank',
  links: new Map([
    ['east', []],
    ['west', []],
  ]),
  hubs: new Map([['far', 'west']]),
};

const sidecar = { kind: 'sidecar' };
const relayOf = (site) => ({ kind: 'relay', identities: [{ site, service: 'bank' }] });

function request(from, to, path, service = 'bank') {
  return { from, to, service, path, payload: Buffer.from('payload') };
}

test.each([
  [request('hub', 'west', []), sidecar, 'west'],
  [request('hub', 'far', []), sidecar, 'west'],
  [request('east', 'hub', ['east']), relayOf('east'), 'hub'],
  [request('east', 'far', ['east']), relayOf('east'), 'west'],
  [request('far', 'east', ['far', 'west']), relayOf('west'), 'east'],
])('a request is passed on: %#', (asked, caller, hop) => {
  expect(chooseHop(asked, caller, topology)).toBe(hop);
});

test.each([
  ['is for the service bank, not shop', request('east', 'hub', ['east'], 'shop'), relayOf('east')],
  ['no --link or --via for the site moon', request('hub', 'moon', []), sidecar],
  ['is of the site east', request('east', 'west', []), sidecar],
  ['cannot ask itself', request('hub', 'hub', []), sidecar],
  ['this is its --local-listen', request('east', 'hub', ['east']), sidecar],
  ['this is its --listen', request('hub', 'west', []), relayOf('hub')],
  ['is for the site west, not east', request('east', 'hub', ['east']), relayOf('west')],
  ['cannot have set out from west', request('east', 'hub', ['west']), relayOf('west')],
  ['a loop (hub, west, hub)', request('hub', 'far', ['hub', 'west']), relayOf('west')],
])('a request is refused: %s', (cause, asked, caller) => {
  expect(chooseHop(asked, caller, topology)).toMatchObject({
    reason: 'LINK_REFUSED',
    message: expect.stringContaining(cause),
  });
});

test('only an exact DNS name makes a certificate that of a site', () => {
  const names = [
    'DNS:east.bank.shop.sites.quorate',
    'DNS:*.bank.sites.quorate',
    'URI:west.bank.sites.quorate',
    'DNS:west.bank.sites.quorate.example',
  ];

  expect(identitiesIn(names.join(', '))).toEqual([{ site: 'east', service: 'bank.shop' }]);
  expect(identitiesIn(undefined)).toEqual([]);
});

test('a request is decoded only if it is complete, has few fields and has valid names', () => {
  const good = request('east', 'west', ['east', 'hub']);
  const bad = [
    encodeRequest(good).subarray(0, -1),
    encodeRequest({ ...good, path: Array(100).fill('east') }),
    encodeRequest({ ...good, to: '\x1b[2J' }),
    encodeRequest({ ...good, service: '' }),
  ];

  expect(decodeRequest(encodeRequest(good))).toEqual(good);
  expect(bad.map((bytes) => decodeRequest(bytes).reason)).toEqual(bad.map(() => 'INVALID_REQUEST'));
});

test('a corrupted request is refused, or has names that are safe to log', () => {
  const random = new SeededRandom(1);
  const original = encodeRequest(request('east', 'west', ['east', 'hub']));

  for (let run = 0; run < 5000; run += 1) {
    const { reason, from, to, service, path } = decodeRequest(mangleBytes(original, random));

    expect(reason ?? [from, to, service, ...path].join()).toMatch(
      /^(INVALID_REQUEST|[a-z\d.,-]+)$/,
    );
  }
});
