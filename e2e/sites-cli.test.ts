import { expect, onTestFinished, test } from 'vitest';
import { findFreeBasePort } from '../cli/local/ports.ts';
import { isRunning, Quorate } from '../cli/testing/run.ts';
import { connect } from '../client/index.ts';
import { eventually, temporaryPath } from '../platform/testing/setup.ts';

const relay = ['relay', '--site=east', '--service=bank', '--members=127.0.0.1:7400'];

const oneLine = (cause) => ({
  code: 1,
  stdout: '',
  stderr: expect.stringMatching(new RegExp(`^quorate: .*${cause}.*\n$`)),
});

test.each([
  [[...relay, '--site=East'], 'lower-case letters'],
  [[...relay, '--link=west'], 'It is written like west='],
  [[...relay, '--link=west=0.0.0.0:7800'], 'needs a real host and port'],
  [['sites', 'link', '--home=orders/'], 'It is written like orders/eu/=west'],
  [['dev', '--site-mode=active'], '--site-mode needs --sites'],
])('bad flags are refused: %j', async (flags, cause) => {
  expect(await new Quorate(flags).outcome).toMatchObject(oneLine(cause));
});

test.each([
  { count: 2, mode: 'standby', more: [] },
  { count: 3, mode: 'active', more: ['--site-mode=active'] },
])('dev runs $count sites in $mode mode', async ({ count, mode, more }) => {
  const port = await findFreeBasePort(1, count);
  const flags = ['dev', `--dir=${temporaryPath()}`, `--port=${port}`, '--members=1'];
  const dev = new Quorate([...flags, `--sites=${count}`, ...more]);

  async function open(site) {
    const [, endpoint] = await dev.printed(new RegExp(`site-${site}: QUORATE_ENDPOINT=(.+)\n`));
    const db = await connect({ endpoints: [endpoint], timeoutMs: 60_000 });

    onTestFinished(() => db.close());

    return { endpoint, db };
  }

  await dev.printed(/ready/);

  const [first, last] = [await open(0), await open(count - 1)];
  const [writer, reader] = mode === 'active' ? [last, first] : [first, last];

  await writer.db.put('greeting', 'hello');
  await eventually(async () => expect(String(await reader.db.get('greeting'))).toBe('hello'));

  const { stdout } = await new Quorate(['sites', '--json', '-e', last.endpoint]).outcome;

  expect(JSON.parse(stdout)).toMatchObject({
    state: 'following',
    primary: 'site-0',
    settings: { mode, topics: ['*'] },
  });

  dev.child.kill('SIGINT');
  expect(await dev.outcome).toMatchObject({ code: 0, stderr: '' });
  expect(dev.pids).toHaveLength(2 * count);
  expect(dev.pids.filter(isRunning)).toEqual([]);
  expect(await new Quorate(flags).outcome).toMatchObject(oneLine('holds linked sites'));
});
