import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir, hostname } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { temporaryPath } from '../../../platform/testing/setup.ts';
import { defaultRetention, defaultTuning } from '../../../sidecar/base/options.ts';
import { flagList, usageOf, variableOf } from './flags.ts';
import { readSettings } from './settings.ts';
import { checkVariables } from './variables.ts';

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
    QUORATE_DNS_PORT_53_UDP: 'udp://127.0.0.9:53',
    QUORATE_RELAY_PORT_7800_TCP_ADDR: '127.0.0.9',
    QUORATE_RELAY_SERVICE_PORT: '7800',
    QUORATE_FEATURE_LEVEL_SERVICE_PORT_ADMIN_HTTP: '7500',
    QUORATE_FENCE: '7',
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
  [{ 'data-dir': '""' }, /cannot be empty/],
  [{ 'data-dir': '"/data' }, /stray quote/],
  [{ 'data-dir': '~bank/data' }, /only ~\/ stands for/],
  [{ 'data-dir': '$HOME/data' }, /nothing has expanded/],
  [{ 'data-dir': '/data/$(POD_NAME)' }, /nothing has expanded/],
  [{ 'data-dir': '/data # the volume' }, /comment/],
  [{ 'data-dir': '/data\r/a' }, /control character/],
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

test.each([
  ['QUORATE_LOG_LEVEL', '"WARN"\r', 'warn'],
  ['QUORATE_AWAIT_RESTORE', 'True', 'true'],
  ['QUORATE_MAX_FEATURE_LEVEL', "'0'\r", '0'],
  ['QUORATE_NAME', ' Alpha\r', 'Alpha'],
  ['QUORATE_CACHE_MEMORY', '64 mib', '64MiB'],
  ['QUORATE_CACHE_MEMORY', '64MB', '64000000B'],
  ['QUORATE_CACHE_MEMORY', '2g', '2000000000B'],
  ['QUORATE_REQUEST_TIMEOUT', '500MS', '500ms'],
  ['QUORATE_PEERS', '"HTTP://one:1/, two:2,"', 'one:1,two:2'],
  ['QUORATE_PEERS', '"one:1","two:2"', 'one:1,two:2'],
  ['QUORATE_LISTEN', 'http://[::1]:1', '[::1]:1'],
  ['QUORATE_SOCKET', '"~/quorate.sock"\r', `${homedir()}/quorate.sock`],
])('%s=%j means %j', (variable, typed, plain) => {
  const settings = readSettings(least, { [variable]: typed });

  expect(settings).toEqual(readSettings(least, { [variable]: plain }));
  expect(settings).not.toEqual(readSettings(least, {}));
});

test.each([
  ['QUORATE_MAX_FEATURE_LEVEL', '', /^QUORATE_MAX_FEATURE_LEVEL is empty/],
  ['QUORATE_MAX_FEATURE_LEVEL', '""\r', /is empty/],
  ['QUORATE_MAX_FEATURE_LVL', '0', /Did you mean QUORATE_MAX_FEATURE_LEVEL/],
  ['QUORATE_FEATURE_LEVEL', '0', /Did you mean QUORATE_MAX_FEATURE_LEVEL/],
  ['QOURATE_MAX_FEATURE_LEVEL', '0', /Did you mean QUORATE_MAX_FEATURE_LEVEL/],
  ['\ufeffQUORATE_GROUP', 'bank', /Did you mean QUORATE_GROUP/],
  ['quorate_zone', 'east', /Did you mean QUORATE_ZONE/],
  ['QUORATE_TLS_CRT', 'file', /Did you mean QUORATE_TLS_CERT/],
])('the variable %j=%j is refused', (variable, text, cause) => {
  expect(() => readSettings(least, { [variable]: text })).toThrow(cause);
});

test.each([
  ['QUORATE_ZONE', '', /^QUORATE_ZONE is empty/],
  ['QUORATE_DSN', 'own', /^QUORATE_DSN is not a setting/],
  ['QUORATE_PORT', '7401', /^QUORATE_PORT is not a setting/],
  ['QUORATE_DATADIR', 'beside the flag', /^QUORATE_DATADIR is not a setting/],
])('the variable %s=%j changes nothing, with a warning', (variable, text, warning) => {
  expect(readSettings(least, { [variable]: text })).toEqual({
    ...readSettings(least, {}),
    warnings: [expect.stringMatching(warning)],
  });
});

test("no setting's variable is taken for a misspelling of another", () => {
  const environment = Object.fromEntries(flagList.map(([name]) => [variableOf(name), 'set']));

  expect(checkVariables({}, environment)).toEqual([]);
});

test('a data folder with a carriage return is the plain one, unless the literal one has data', () => {
  const plain = temporaryPath();
  const literal = `${plain}\r`;
  const read = () => readSettings({ founders: 'a' }, { QUORATE_DATA_DIR: literal });

  mkdirSync(literal, { recursive: true });
  onTestFinished(() => rmSync(literal, { recursive: true }));
  writeFileSync(join(literal, 'lock'), '');
  expect(read()).toMatchObject({ dataFolder: plain, warnings: [] });

  writeFileSync(join(literal, 'member.0'), '');
  expect(read()).toMatchObject({
    dataFolder: literal,
    warnings: [expect.stringContaining(`To use ${plain}, `)],
  });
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
