import { expect, test } from 'vitest';
import { toSettings } from './settings.ts';

const west = { site: 'west', addresses: [{ host: '127.0.0.1', port: 7800 }] };
const flags = { site: 'east', service: 'bank', members: [], link: [west], via: [] };

test.each([
  [{ link: [{ ...west, site: 'east' }] }, 'are for other sites, and this one is east'],
  [{ link: [west, west] }, 'west is named twice'],
  [{ via: [{ site: 'west', hub: 'west' }] }, 'west is named twice'],
  [{ via: [{ site: 'far', hub: 'hub' }] }, '--via far=hub needs a --link to hub'],
  [{ siteCert: 'cert.pem' }, '--site-cert, --site-key and --site-ca go together'],
  [{ tlsKey: 'key.pem', tlsCa: 'ca.pem' }, '--tls-cert, --tls-key and --tls-ca go together'],
])('contradictory flags are refused: %j', (change, cause) => {
  expect(() => toSettings({ ...flags, ...change })).toThrow(cause);
});
