/** `quorate lock` holds its lock until the command's whole process tree has ended. */

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { innerLocksOf } from '../cli/commands/lock/marks.ts';
import { environmentOf, readProcess } from '../cli/commands/lock/processes.ts';
import { Shell } from '../cli/testing/run.ts';
import { eventually, temporaryPath } from '../platform/testing/setup.ts';
import { shareOne } from './testing/cluster.ts';
import { clientOf, endpointsOf, quorate } from './testing/disasters.ts';

const sidecar = await shareOne();

/** A step whose clean-up takes until the file `finish` exists, and fails if it is signalled. */
const step = `
  trap 'echo cleaning; sh -c "until [ -e finish ]; do sleep 0.05; done" && echo cleaned; exit' $1
  sh -c 'echo "step $PPID"; exec sleep 100'
`;

let jobs = 0;

async function start(job, { flags = '', wrapper = 'exec', hasTerminal = false } = {}) {
  const db = await clientOf(sidecar);
  const folder = temporaryPath();
  const name = `job-${jobs++}`;

  writeFileSync(join(folder, 'job.sh'), job);
  writeFileSync(join(folder, 'step.sh'), step);

  const holder = new Shell(
    `${wrapper} $QUORATE lock ${name} ${flags} -- sh job.sh`,
    { QUORATE_ENDPOINT: endpointsOf(sidecar) },
    folder,
    hasTerminal,
  );
  const pidOf = async (label) =>
    Number((await holder.printed(new RegExp(`${label} (\\d+)\\s`)))[1]);

  async function expectHeldUntilCleanedUp() {
    await holder.printed(/cleaning/);
    expect(await db.tryLock(name)).toBeUndefined();
    writeFileSync(join(folder, 'finish'), '');

    const outcome = await holder.outcome;

    expect(outcome.stdout).toContain('cleaned');
    expect(await db.tryLock(name)).toBeDefined();

    return outcome;
  }

  return { db, name, holder, pidOf, expectHeldUntilCleanedUp };
}

test("the command's flags reach it after --, and are refused by name without it", async () => {
  const lock = (...words) => quorate([sidecar], 'lock', ...words);
  const unclear = [['--timeout', '30'], ['-h'], ['-V'], ['--', 'file']];
  const [marked, plain, ...refused] = await Promise.all([
    lock('one', '--value', '--', '--', 'echo', 'a', '--timeout', '-V', '--'),
    lock('--ttl', '9', 'two', '--wait', '9', 'echo', '-5', '-'),
    ...unclear.map((words) => lock('three', 'echo', ...words)),
  ]);

  expect([marked.stdout, plain.stdout]).toEqual(['a --timeout -V --\n', '-5 -\n']);
  expect(refused).toMatchObject(
    unclear.map(([flag]) => ({ code: 1, stdout: '', stderr: expect.stringContaining(flag) })),
  );
});

describe.runIf(process.platform === 'linux')('the process tree', () => {
  test.each(['TERM', 'INT'])('cleans up under the lock after SIG%s', async (signal) => {
    const { holder, pidOf, expectHeldUntilCleanedUp } = await start(`sh step.sh ${signal}; exit 3`);

    await pidOf('step');
    holder.child.kill(`SIG${signal}`);
    await expectHeldUntilCleanedUp();
  });

  test.each(['SIGTERM', 'SIGINT'])('gets %s once under nested locks', async (signal) => {
    const { holder, pidOf } = await start(`
      exec $QUORATE lock inner -- sh -c '
        trap "echo asked" ${signal.slice(3)}; trap exit USR1
        echo step $$ inner $PPID
        while :; do sleep 0.1; done'
    `);
    const [job, inner] = [await pidOf('step'), await pidOf('inner')];
    const [outerMark] = /(?<=QUORATE_LOCK_MARKS=)\S+/.exec(environmentOf(job));

    expect(innerLocksOf(job, outerMark)).toEqual([inner]);
    expect(innerLocksOf(inner, outerMark)).toEqual([]);
    holder.child.kill(signal);
    await holder.printed(/asked/);
    process.kill(job, 'SIGUSR1');
    expect((await holder.outcome).stdout.match(/asked/g)).toHaveLength(1);
  });

  test('does not go on to its next step when a nested lock has been interrupted', async () => {
    const { holder, pidOf } = await start(`
      exec bash -c "$QUORATE lock inner -- sh -c 'echo step \\$\\$; sleep 600'; echo went on"
    `);

    await pidOf('step');
    holder.child.kill('SIGINT');

    expect(await holder.outcome).toMatchObject({
      code: 143,
      stdout: expect.not.stringContaining('went on'),
    });
  });

  test('outlives a hangup under nohup', async () => {
    const { holder } = await start('kill -HUP $PPID $$; $QUORATE get absent; echo survived', {
      wrapper: 'nohup',
    });

    expect(await holder.outcome).toMatchObject({ code: 0, stdout: 'survived\n' });
  });

  test('inherits descriptors, and needs no reader of its messages', async () => {
    const script = `
      echo file > list
      printf '#!/bin/sh\\r\\n' > crlf; chmod +x crlf
      lock="$QUORATE lock -e ${endpointsOf(sidecar)} inherits --"
      ODD=$'\\xff' $lock sh -c 'cat <&3; cat <&7' 3< list 7< <(echo pipe)
      $lock ./crlf
      ODD=$'\\xff' $lock true 2>&1 | true
    `;

    expect(
      await new Shell(script, { QUORATE_ENDPOINT: '' }, temporaryPath()).outcome,
    ).toMatchObject({
      code: 0,
      stdout: 'file\npipe\n',
      stderr: expect.stringMatching(/ODD is not UTF-8.*Windows line end/s),
    });
  });

  test('is stopped when the script is killed', async () => {
    const { pidOf, expectHeldUntilCleanedUp } = await start('echo script $$; sh step.sh TERM; :');

    await pidOf('step');
    process.kill(await pidOf('script'), 'SIGKILL');
    expect(await expectHeldUntilCleanedUp()).toMatchObject({ code: 137 });
  });

  test.each(['setsid', 'env -i'])('keeps a child left behind under %s', async (wrapper) => {
    const { holder, pidOf, expectHeldUntilCleanedUp } = await start(
      `${wrapper} sh step.sh TERM & exit 3`,
    );

    await pidOf('step');
    await holder.printed(/the lock is held until/);
    holder.child.kill('SIGTERM');
    expect(await expectHeldUntilCleanedUp()).toMatchObject({ code: 3 });
  });

  test('is left running with --leave-children', async () => {
    const { holder, pidOf } = await start('sleep 100 > /dev/null 2>&1 & echo child $!', {
      flags: '--leave-children',
    });

    expect(await holder.outcome).toMatchObject({ code: 0 });
    expect(readProcess(await pidOf('child'))).toBeDefined();
    process.kill(await pidOf('child'));
  });

  test.each(['SIGKILL', 'SIGSTOP'])('is ended by the watchdog after %s', async (signal) => {
    const { holder, pidOf } = await start('sh step.sh TERM; :', { flags: '--ttl 3' });
    const pid = await pidOf('step');

    holder.child.kill(signal);
    await holder.printed(/cleaning/);
    await eventually(() => expect(readProcess(pid)).toBeUndefined());
  });

  test('is ended when the lock is lost', async () => {
    const { holder, pidOf } = await start('sh step.sh TERM; :', { flags: '--ttl 3' });
    const pid = await pidOf('step');

    await sidecar.kill();
    await holder.printed(/cleaning/);
    await eventually(() => expect(readProcess(pid)).toBeUndefined());
    await sidecar.start();

    expect(await holder.outcome).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('lost'),
    });
  });

  test('keeps the terminal, and may outlive a Ctrl-C', async () => {
    const job = `
      trap 'echo interrupted' INT
      sh -c 'echo ready; exec sleep 100'
      read word < /dev/tty
      sleep 100 &
      sh step.sh INT
      echo "got $word"
    `;
    const { holder, pidOf, expectHeldUntilCleanedUp } = await start(job, { hasTerminal: true });

    await holder.printed(/ready/);
    holder.child.stdin.write('\x03');
    await holder.printed(/interrupted/);
    holder.child.stdin.write('hello\n');
    await pidOf('step');
    holder.child.stdin.write('\x03');

    expect(await expectHeldUntilCleanedUp()).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('got hello'),
    });
  });
});
