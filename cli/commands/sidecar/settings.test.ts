import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { expect, test } from 'vitest';
import { defaultRetention, defaultTuning } from '../../../sidecar/base/options.ts';
import { flagList, usageOf, variableOf } from './flags.ts';
import { readSettings } from './settings.ts';

const least = { 'data-dir': 'data', founders: 'a' };

test("the defaults are the core's, on loopback", () => {
  expect(readSettings(least, {})).toMatchObject({
    name: hostname(),
    groupName: 'quorate',
    listen: { host: '127.0.0.1', port: 7400 },
    adminListen: { host: '127.0.0.1', port: 7500 },
    peerListen: { host: '127.0.0.1', port: 7600 },
    retention: defaultRetention,
    tuning: defaultTuning,
    slowReaderMs: 30_000,
  });
});

test('a flag wins over its variable, and a variable over the default unless it is empty', () => {
  const environment = {
    QUORATE_NAME: 'not a name',
    QUORATE_TOPIC_HISTORY: '1.5Gi',
    QUORATE_IDEMPOTENCY_KEY_LIFE: '90m',
    QUORATE_PEERS: 'one:1, [::1]:2',
    QUORATE_GROUP: '',
    QUORATE_AWAIT_RESTORE: 'true',
    QUORATE_MAX_FEATURE_LEVEL: '0',
  };

  expect(readSettings({ ...least, name: 'flag' }, environment)).toMatchObject({
    name: 'flag',
    awaitsRestore: true,
    maxFeatureLevel: 0,
    groupName: 'quorate',
    retention: { topicHistoryBytes: 1.5 * 2 ** 30, idempotencyKeyMs: 5_400_000 },
    peers: [
      { host: 'one', port: 1 },
      { host: '::1', port: 2 },
    ],
  });
});

test('the variables of clients and of Kubernetes Services change nothing', () => {
  const environment = {
    QUORATE_ENDPOINT: 'unix:///run/quorate.sock',
    QUORATE_PORT: 'tcp://127.0.0.9:7400',
    QUORATE_SERVICE_HOST: '127.0.0.9',
    QUORATE_PEERS_PORT: 'tcp://127.0.0.9:7600',
  };

  expect(readSettings(least, environment)).toEqual(readSettings(least, {}));

  for (const [name] of flagList) {
    expect(variableOf(name)).not.toMatch(/_(PORT|HOST|ADDR|PROTO|TCP|ENDPOINT)$/);
  }
});

test.each([
  [{ name: 'a b' }, /^--name cannot be "a b": a name is made of/],
  [{ name: 'a'.repeat(254) }, /at most 253 characters/],
  [{ founders: 'a,b,a' }, /listed twice/],
  [{ founders: 'a,,b' }, /a name is made of/],
  [{ founders: 'a,b,c,d,e,f,g,h' }, /at most 7 voters/],
  [{ founders: undefined }, /give --founders .* --peers or --dns/],
  [{ 'data-dir': undefined }, /--data-dir is required/],
  [{ 'data-dir': '' }, /cannot be empty/],
  [{ listen: '7400' }, /an address is host:port/],
  [{ peers: 'a:1,b' }, /an address is host:port/],
  [{ advertise: '0.0.0.0:7600' }, /needs a real host and port/],
  [{ 'dns-server': 'name:53' }, /must be an IP address/],
  [{ 'log-level': 'loud' }, /the levels are/],
  [{ 'topic-history': '64' }, /written like 64MiB/],
  [{ 'segment-size': '1KiB' }, /from 64KiB to 1GiB/],
  [{ 'idempotency-key-life': '-1h' }, /written like 500ms/],
  [{ 'await-restore': 'yes' }, /true or false/],
  [{ 'max-feature-level': '-1' }, /whole number/],
  [{ 'tls-cert': 'file' }, /go together/],
])('%o is refused', (given, cause) => {
  expect(() => readSettings({ ...least, ...given }, {})).toThrow(cause);
});

test('a bad variable is named as the cause', () => {
  expect(() => readSettings(least, { QUORATE_LOG_KEPT: 'lots' })).toThrow(/^QUORATE_LOG_KEPT /);
});

test('the manual lists exactly the flags of the table', () => {
  const manual = readFileSync(
    new URL('../../../docs/reference/configuration.md', import.meta.url),
    'utf8',
  );
  const rows = flagList.map(([name, flag]) => {
    const fallback = flag.default === undefined ? '' : ` \`${flag.default}\``;

    return `| \`${usageOf(name, flag)}\` |${fallback} | ${flag.help} |`;
  });

  expect(manual.match(/^\| `--.*$/gm).join('\n')).toBe(rows.join('\n'));
});
