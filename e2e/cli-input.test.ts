/** What reaches the command line through arguments and pipes is used as meant, or refused. */

import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { Quorate, Shell } from '../cli/testing/run.ts';
import { collect } from '../client/testing/setup.ts';
import { temporaryPath } from '../platform/testing/setup.ts';
import { shareOne } from './testing/cluster.ts';
import { clientOf, endpointsOf, quorate, settleIn } from './testing/disasters.ts';

const sidecar = await shareOne();
const variables = () => ({ QUORATE_ENDPOINT: endpointsOf(sidecar) });
const piping = (input, ...flags) => new Quorate(flags, variables(), input).outcome;
const shell = (script, hasTerminal = false) =>
  new Shell(script, variables(), temporaryPath(), hasTerminal);
const refusal = (cause) => ({ code: 1, stderr: expect.stringContaining(cause) });

test('a call whose key has no result fails, and does not print null', async () => {
  const db = await clientOf(sidecar);

  await db.admin.registerProcedure('one', '() => 1');
  await db.put('order', '', { idempotencyKey: 'order' });

  expect(await piping('', 'call', 'one', '--idempotency-key', 'order')).toMatchObject(
    refusal('left no result'),
  );
});

test('call takes its arguments from standard input, and does not wait for ever', async () => {
  await (await clientOf(sidecar)).admin.registerProcedure('echo', '(tx, args) => args ?? null');

  const [utf16, empty, rounded, leftOpen, silentPipe] = await Promise.all([
    piping(Buffer.from('\ufeff{"n": 7}\r\n', 'utf16le'), 'call', 'echo'),
    piping('', 'call', 'echo'),
    piping('[1234567890123456789]', 'call', 'echo', '-'),
    shell('$QUORATE call echo').outcome,
    shell('mkfifo pipe; $QUORATE call echo --timeout 0.1 <> pipe').outcome,
  ]);

  expect(utf16).toMatchObject({ stdout: '{"n":7}\n', stderr: '' });
  expect(empty).toMatchObject({ stdout: 'null\n', stderr: '' });
  expect(rounded).toMatchObject(refusal('1234567890123456789 would become'));
  expect(leftOpen).toMatchObject({
    code: 0,
    stdout: 'null\n',
    stderr: expect.stringContaining('is not used'),
  });
  expect(silentPipe).toMatchObject(refusal('sent nothing'));
});

test('--base64 decodes standard input, up to the largest value', async () => {
  const db = await clientOf(sidecar);
  const value = randomBytes(2 ** 20);
  const wrapped = value.toString('base64').replace(/.{76}/g, '$&\r\n');

  expect(await piping(wrapped, 'put', '--base64', btoa('copy'))).toMatchObject({ code: 0 });
  expect(value.equals(await db.get('copy'))).toBe(true);
  expect(await piping('a b!', 'publish', '--base64', 'news')).toMatchObject(refusal('not base64'));
});

test('a lock whose name or value is missing does not take the command for it', async () => {
  const outcomes = await Promise.all([
    piping('', 'lock', '--', 'env', 'true'),
    piping('', 'lock', 'name', '--value', '--', 'true'),
  ]);

  expect(outcomes).toMatchObject([
    refusal("lock's name is missing"),
    refusal('--value is missing'),
  ]);
});

test('input that would be misread is refused', async () => {
  const outcomes = await Promise.all([
    piping('data', 'put', 'misread/dash', '-'),
    shell('$QUORATE put misread/folder < .').outcome,
    shell("$QUORATE put $'misread/M\\xfcller' v").outcome,
    quorate([sidecar], 'put', 'misread/version', 'v', '--version', '3'),
  ]);

  expect(outcomes).toMatchObject(
    ['unclear whether -', 'is a folder', 'is not UTF-8', '--version take no'].map(refusal),
  );
  expect(await collect((await clientOf(sidecar)).scan({ prefix: 'misread/' }))).toEqual([]);
});

test.runIf(process.platform === 'linux')("a loop's list is left unread", async () => {
  await shell(`printf 'a\\n\ufffd\\n' | while read k; do $QUORATE put loop/$k v; done`).outcome;

  const items = await collect((await clientOf(sidecar)).scan({ prefix: 'loop/' }));

  expect(items.map(({ key }) => String(key))).toEqual(['loop/a', 'loop/\ufffd']);
});

test('a prefix that is too large for one commit is deleted in several', async () => {
  const db = await clientOf(sidecar);
  const remove = (...flags) =>
    quorate([sidecar], 'delete', 'big/', '--prefix', '--timeout', '60', ...flags);
  const keys = async () => (await collect(db.scan({ prefix: 'big' }))).map(({ key }) => `${key}`);
  const { fence } = await db.lock('big');
  const { token } = await db.put('big/', 'the prefix itself');

  await db.put('big0', 'the next key');
  await db.commit(Array.from({ length: 2500 }, (_, index) => ({ put: `big/${index}`, value: '' })));

  for (let index = 0; index < 33; index++) {
    await db.put(`big/blob/${index}`, Buffer.alloc(2 ** 20));
  }

  const refused = await Promise.all([
    remove('--atomic'),
    remove('--fence', `${fence + 1}`, '--fence', `${fence}`),
    remove('--idempotency-key', 'k'.repeat(300)),
  ]);

  expect(refused).toMatchObject(['Without --atomic', 'fence', 'idempotency key'].map(refusal));
  expect(await db.get('big/0')).toBeDefined();

  const flags = ['--idempotency-key', 'once', '--if-version', token, '--fence', `${fence}`];
  const first = await remove(...flags);

  expect(first).toMatchObject({ code: 0, stderr: expect.stringContaining('in several') });
  expect(await keys()).toEqual(['big0']);

  await db.put('big/later', 'kept');
  expect(await remove(...flags)).toMatchObject({ code: 0, stdout: first.stdout });
  expect(await keys()).toEqual(['big/later', 'big0']);

  await quorate([sidecar], 'delete', '', '--prefix', '--every-key');
  expect(await collect(db.scan({}))).toEqual([]);
});

describe.runIf(process.platform === 'linux')('backups through pipes', () => {
  test('a closed pipe fails, and so does a restore that nobody can confirm', async () => {
    await (await clientOf(sidecar)).put('filler', randomBytes(2 ** 20));

    const [closed, notABackup, named] = await Promise.all([
      shell('$QUORATE backup - | head -c 1').outcome,
      piping('yes\n', 'restore', '--verify', '-'),
      shell(
        '$QUORATE backup /dev/stdout > b; $QUORATE restore <(cat b) --verify; $QUORATE restore - < b',
      ).outcome,
    ]);

    expect(closed).toMatchObject(refusal('Cannot write the whole backup'));
    expect(notABackup).toMatchObject(refusal('backup'));
    expect(named).toMatchObject({
      ...refusal('--yes'),
      stdout: expect.stringContaining('is sound'),
    });
  });

  test('a restore whose output is closed does not report success', async () => {
    const { outcome } = shell('$QUORATE backup b && $QUORATE restore b | true', true);

    expect(await outcome).toMatchObject({
      code: 2,
      stdout: expect.stringContaining('may not have finished'),
    });
  });

  test('a restore from a pipe asks on the terminal', async () => {
    const db = await clientOf(sidecar);
    const { epoch } = await db.status();

    await db.put('state', 'saved');

    const session = shell(
      '$QUORATE backup >(cat > b) && wait $! && cat b | $QUORATE restore -',
      true,
    );

    await session.printed(/Type yes/);
    await db.put('state', 'changed');
    session.child.stdin.write('yes\n');

    expect(await session.outcome).toMatchObject({ code: 0 });
    await settleIn(epoch + 1, sidecar);
    expect(String(await (await clientOf(sidecar)).get('state'))).toBe('saved');
  });
});
