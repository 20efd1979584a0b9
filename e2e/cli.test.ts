import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { workloadNames } from '../cli/commands/bench/names.ts';
import { TemporaryGroup } from '../cli/local/local-group.ts';
import { findFreeBasePort } from '../cli/local/ports.ts';
import { sidecarNodeFlags } from '../cli/node-runtime.ts';
import { commandLine, isRunning, Quorate } from '../cli/testing/run.ts';
import { connect, type Database } from '../client/index.ts';

const oneLine = (cause) => ({
  code: 1,
  stdout: '',
  stderr: expect.stringMatching(new RegExp(`^quorate: .*${cause}.*\n$`)),
});

const lines = (stdout) =>
  stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

describe('without a group', () => {
  test('--version and --help', async () => {
    const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url)));

    expect(await new Quorate(['--version']).outcome).toMatchObject({ stdout: `${version}\n` });
    expect((await new Quorate(['--help']).outcome).stdout).toMatch(/dev.*get.*status.*sidecar/s);
  });

  test.each([
    [['get', 'k', '--locall'], "unknown option '--locall'"],
    [['\x1b[2J'], "unknown command '\\\\x1b\\[2J'"],
    [['dev', '--members', '0'], 'whole number from 1 to 32'],
    [['get', '--base64', 'not base64!'], 'is not base64'],
    [['delete', '--prefix', ''], 'would delete every key'],
    [['switch', '--ordering', 'fast'], 'sequencer, ring, token, symmetric'],
    [['procedures', 'register', '/dev/fd/63'], 'needs --name'],
    [['place'], 'or else --anywhere'],
    [['conflicts', 'resolve', 'id'], 'or --dismiss'],
    [['merging', 'rule', 'cart/', 'procedure'], "takes a procedure's name"],
    [['recover', '--endpoint', 'nonsense'], 'neither host:port nor unix:path'],
    [['status', '--endpoint', 'nonsense'], 'neither host:port nor unix:path'],
  ])('%j fails in one line', async (flags, cause) => {
    expect(await new Quorate(flags).outcome).toMatchObject(oneLine(cause));
  });

  test.runIf(process.platform === 'linux')(
    "a sidecar gives Node its own flags, before the user's, and keeps its process",
    async () => {
      const folder = mkdtempSync(join(tmpdir(), 'quorate-flags-'));
      const ports = ['listen', 'admin-listen', 'peer-listen'].map((at) => `--${at}=127.0.0.1:0`);
      const flags = ['sidecar', '--name=a', '--founders=a', `--data-dir=${folder}`, ...ports];

      onTestFinished(() => rmSync(folder, { recursive: true, force: true }));

      const sidecar = new Quorate([commandLine, ...flags], {}, '', '--max-semi-space-size=4');

      await sidecar.printed(/started/);
      expect(readFileSync(`/proc/${sidecar.child.pid}/cmdline`, 'utf8').split('\0')).toEqual([
        ...[process.execPath, ...sidecarNodeFlags, '--max-semi-space-size=4'],
        ...[commandLine, ...flags, ''],
      ]);

      sidecar.child.kill('SIGTERM');
      expect(await sidecar.outcome).toMatchObject({ code: 0, stderr: '' });
    },
  );

  test('an unreachable endpoint fails without waiting out the time limit', async () => {
    const endpoint = `127.0.0.1:${await findFreeBasePort(1)}`;
    const { outcome } = new Quorate(['status', '--endpoint', endpoint, '--timeout', '9999']);

    expect(await outcome).toMatchObject(oneLine(`${endpoint}: connection refused`));
  });
});

describe('with a group', () => {
  let group: TemporaryGroup;
  let db: Database;

  const start = (flags, input) =>
    new Quorate(flags, { QUORATE_ENDPOINT: group.endpoints.join(',') }, input);
  const run = (...flags) => start(flags).outcome;

  beforeAll(async () => {
    group = await TemporaryGroup.create('cli', 3);
    await group.start();
    db = await connect({ endpoints: group.endpoints });
  });

  afterAll(async () => {
    await db?.close();
    await group.destroy();
  });

  test('bench runs each workload, and leaves no key of its own', async () => {
    await db.put('quorate-bench/mine', 'kept');

    const { code, stdout } = await run('bench', '--warm-up', '0.1', '--seconds', '0.3', '--json');

    expect(code).toBe(0);
    expect(lines(stdout)).toMatchObject(workloadNames.map((workload) => ({ workload })));
    expect((await run('scan', 'quorate-bench/')).stdout).toBe('quorate-bench/mine\tkept\n');
  });

  test('put, get, scan and delete', async () => {
    const { stdout: token } = await run('put', 'fruit/a', 'apple');

    await db.put('fruit/b', 'banana');
    expect(lines((await run('get', 'fruit/a', '--json')).stdout)).toEqual([
      { key: 'fruit/a', value: 'apple', version: token.trim() },
    ]);
    expect(await run('put', 'fruit/a', 'apricot', '--if-absent')).toMatchObject(oneLine(''));
    expect((await run('scan', 'fruit/', '--reverse')).stdout).toBe(
      'fruit/b\tbanana\nfruit/a\tapple\n',
    );

    await run('delete', 'fruit/', '--prefix');
    expect(await run('get', 'fruit/b')).toMatchObject(oneLine('not found: fruit/b'));
  });

  test('any bytes go in and come out exactly', async () => {
    const bytes = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const base64 = bytes.toString('base64');

    await start(['put', '--base64', base64, '--raw'], bytes).outcome;

    expect(await db.get(bytes)).toEqual(bytes);
    expect((await run('get', '--base64', base64, '--raw')).bytes).toEqual(bytes);
    expect(lines((await run('scan', '--limit', '1', '--json')).stdout)).toMatchObject([
      { keyBase64: base64, valueBase64: base64 },
    ]);
    expect(await start(['put', 'big'], Buffer.alloc(2 ** 21)).outcome).toMatchObject(
      oneLine('limit'),
    );
  });

  test('stored bytes cannot drive the terminal', async () => {
    const hostile = '\x1b[2J\x9b\u202e\n';
    const escaped = '\\x1b[2J\\xc2\\x9b\\xe2\\x80\\xae\\n';

    await db.put(`evil/${hostile}`, hostile);

    const { stdout: json } = await run('scan', 'evil/', '--json');

    expect((await run('scan', 'evil/')).stdout).toBe(`evil/${escaped}\t${escaped}\n`);
    expect((await run('get', `evil/${hostile}`)).stdout).toBe(`${escaped}\n`);
    expect(json).toMatch(/^[ -~]+\n$/);
    expect(JSON.parse(json).value).toBe(hostile);
  });

  test('watch prints changes from when it says that it is listening', async () => {
    const watch = start(['watch', 'seen/', '--limit', '2']);

    await watch.printed(/Listening/);
    await Promise.all([db.put('seen/a', '1'), db.put('unseen', '2'), db.delete('seen/a')]);

    expect(await watch.outcome).toMatchObject({
      code: 0,
      stdout: 'put\tseen/a\t1\ndelete\tseen/a\n',
    });
  });

  test('subscribe resumes from a token that it printed', async () => {
    await run('publish', 'news', 'first');
    await db.publish('news', 'second');

    const subscribe = ['subscribe', 'news', '--limit', '1', '--from'];
    const [first] = lines((await run(...subscribe, 'start', '--json')).stdout);

    expect(first.data).toBe('first');
    expect((await run(...subscribe, first.token)).stdout).toBe('second\n');
    expect(await run(...subscribe, 'garbage')).toMatchObject(oneLine('token'));
  });

  test('a reader that stops reading is no failure', async () => {
    await Promise.all([0, 1, 2].map((index) => db.put(`wide/${index}`, 'x'.repeat(2 ** 20))));

    const scan = start(['scan', 'wide/']);

    await scan.printed(/wide/);
    scan.child.stdout.destroy();

    expect(await scan.outcome).toMatchObject({ code: 0, stderr: '' });
  });

  test('status, handover and members', async () => {
    const status = JSON.parse((await run('status', '--json')).stdout);
    const other = group.members.findLast(({ name }) => name !== status.leader);

    expect(status).toMatchObject({
      leader: expect.stringMatching(/^member-\d$/),
      view: expect.any(Number),
      ordering: 'sequencer',
      replication: expect.any(String),
      members: group.members.map(({ name, endpoint }) => ({
        name,
        endpoint,
        role: 'voter',
        applied: expect.any(Number),
      })),
    });

    expect((await run('handover', other.name)).stdout).toBe(`${other.name} leads.\n`);
    expect(await run('members', 'demote', status.leader)).toMatchObject({ code: 0 });
    expect((await run('members')).stdout).toMatch(new RegExp(`${status.leader} +learner`));
    expect(await run('members', 'promote', status.leader)).toMatchObject({ code: 0 });
    expect((await run('status')).stdout).toMatch(new RegExp(`${status.leader} +voter`));
    expect(await run('members', 'remove', 'nobody')).toMatchObject(oneLine('nobody'));
  });

  test('merging changes one setting at a time', async () => {
    await db.admin.configureMerging({ rules: [{ prefix: 'old/', policy: 'last-writer-wins' }] });
    await db.admin.registerProcedure('join', '() => {}');
    await run('merging', 'rule', 'cart/', 'procedure', 'join');

    expect(JSON.parse((await run('merging', 'remove-rule', 'old/', '--json')).stdout)).toEqual({
      tentative: false,
      rules: [{ prefix: 'cart/', policy: 'procedure', procedure: 'join' }],
    });
    expect((await run('merging')).stdout).toMatch(/are off.*cart\/ +procedure join/s);
    expect(await run('merging', 'remove-rule', 'old/')).toMatchObject(oneLine('No rule'));
  });

  test('switch, place and an optimistic subscription', async () => {
    expect((await run('switch', '--ordering', 'token')).stdout).toMatch(/^The group orders by/);
    expect((await run('place', '--zone', 'north', '--follow-sender')).stdout).toBe(
      'The leader is placed in the zone north, then with the dominant sender.\n',
    );
    expect(await run('place', '--member', 'nobody')).toMatchObject(oneLine('nobody'));
    expect(JSON.parse((await run('status', '--json')).stdout)).toMatchObject({
      wantedOrdering: 'token',
      placement: { member: '', zone: 'north', followsSender: true },
    });

    await run('publish', 'early', 'hello');

    expect(
      (await run('subscribe', 'early', '--optimistic', '--from', 'start', '--limit', '1')).stdout,
    ).toBe('tentative\t1\thello\nconfirmed\t1\thello\n');
  });
});

describe('dev', () => {
  async function devFlags(members) {
    const directory = mkdtempSync(join(tmpdir(), 'quorate-dev-'));
    const port = await findFreeBasePort(members);
    const flags = ['dev', '--dir', directory, '--port', `${port}`, '--members', `${members}`];

    onTestFinished(() => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));

    return { directory, port, flags };
  }

  test('restarts a member, stops on Ctrl-C, keeps its data and leaves no orphans', async () => {
    const { flags, port } = await devFlags(3);
    const first = new Quorate(flags);

    await first.printed(/ready/);

    const db = await connect({ endpoints: [`127.0.0.1:${port + 2}`], timeoutMs: 60_000 });

    onTestFinished(() => db.close());
    process.kill(first.pids[2], 'SIGKILL');
    await first.printed(/member-2 restarted, pid \d+\n/);
    await db.put('kept', 'yes');
    first.child.kill('SIGINT');
    expect(await first.outcome).toMatchObject({ code: 0, stderr: '' });
    expect(first.pids.filter(isRunning)).toEqual([]);

    expect(await new Quorate([...flags, '--members', '1']).outcome).toMatchObject(
      oneLine('holds a group of 3'),
    );

    const second = new Quorate(flags);

    await second.printed(/ready/);
    expect(String(await db.get('kept'))).toBe('yes');
    second.child.kill('SIGKILL');
    await vi.waitUntil(() => !second.pids.some(isRunning), { timeout: 30_000 });
  });

  test('names a port that is in use', async () => {
    const { flags, port } = await devFlags(3);
    const portUser = createServer().listen(port + 101, '127.0.0.1');

    onTestFinished(() => void portUser.close());
    await once(portUser, 'listening');

    expect(await new Quorate(flags).outcome).toMatchObject(oneLine(`${port + 101} is in use`));
  });

  test("passes on a member's reason for not starting", async () => {
    const { flags, directory } = await devFlags(1);
    const dataFolder = join(directory, 'member-0');

    writeFileSync(dataFolder, 'a file, where a folder should be');

    expect(await new Quorate(flags).outcome).toMatchObject(
      oneLine(`member-0 exited.*${dataFolder}`),
    );
  });
});
