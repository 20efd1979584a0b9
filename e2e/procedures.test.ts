import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Quorate } from '../cli/testing/run.ts';
import { connect, replications } from '../client/index.ts';
import { createCluster, shareOne, startThree } from './testing/cluster.ts';

const one = await shareOne();
const increment = `(tx, key) => { const count = Number(tx.get(key) ?? 0) + 1; tx.put(key, String(count)); return count }`;

async function clientOf(...sidecars) {
  const db = await connect({ endpoints: sidecars.map(({ flags }) => flags.listen) });

  onTestFinished(() => db.close());

  return db;
}

/**
 * A member is silent while it compiles the sandbox for its first procedure. On a busy machine that
 * outlasts the patience of a client that has other endpoints to try.
 */
const adminOf = async (sidecar) => (await clientOf(sidecar)).admin;

const quorate = (...parts) => new Quorate([...parts, `--endpoint=${one.flags.listen}`]).outcome;

test('calls take effect once each, through every protocol and the death of the leader', async () => {
  const [leader, ...others] = await startThree();
  const apps = [await clientOf(leader, ...others), await clientOf(...others)];
  const counts = [];
  const admin = await adminOf(others[0]);
  let isStopped = false;

  await admin.registerProcedure('increment', increment);

  const lanes = Array.from({ length: 16 }, async (_, lane) => {
    while (!isStopped) {
      counts.push(await apps[lane % 2].call('increment', 'count'));
    }
  });

  for (const replication of [...replications, 'primary-backup']) {
    expect(await admin.switchProtocols({ replication })).toMatchObject({ replication });
  }

  await leader.kill();
  await apps[0].call('increment', 'other');
  isStopped = true;
  await Promise.all(lanes);

  expect(counts.toSorted((left, right) => left - right)).toEqual(counts.map((_, at) => at + 1));
  expect(Number(await apps[1].get('count'))).toBe(counts.length);
});

test('a waiting call holds up no other write, and ends cleanly at its time limit', async () => {
  const db = await clientOf(one);

  await db.admin.registerProcedure(
    'take',
    `(tx, prefix) => {
    const [item] = tx.scan({ prefix, limit: 1 });

    if (item === undefined) tx.wait();
    tx.delete(item.key);
    return item.value;
  }`,
  );

  const taken = db.call('take', 'jobs/', { timeoutMs: Infinity });

  await expect(db.call('take', 'none/', { timeoutMs: 1000 })).rejects.toMatchObject({
    code: 'STILL_WAITING',
  });
  await Promise.all(Array.from({ length: 10_000 }, (_, index) => db.put(`filler/${index}`, '')));
  await db.put('jobs/1', 'é');

  expect(await taken).toBe('é');
});

test('scans page, in both directions, over what the call has written itself', async () => {
  const db = await clientOf(one);
  const keys = Array.from({ length: 200 }, (_, index) => `page/${1000 + index}`);

  await db.commit(keys.map((put) => ({ put, value: '1' })));
  await db.admin.registerProcedure(
    'page',
    `(tx) => {
    tx.deleteRange({ start: 'page/1010', end: 'page/1100' });
    tx.add('page/1199', 4);
    return [false, true].map((reverse) => [...tx.scan({ prefix: 'page/', reverse })].map((item) => item.key + item.value));
  }`,
  );

  const left = [...keys.slice(0, 10), ...keys.slice(100)].map(
    (key) => key + (key === 'page/1199' ? 5 : 1),
  );

  expect(await db.call('page')).toEqual([left, left.toReversed()]);
});

test('a slow transaction on a key that others keep writing commits in the end', async () => {
  const db = await clientOf(one);
  let isDone = false;
  let runs = 0;

  const writers = Array.from({ length: 4 }, async () => {
    while (!isDone) {
      await db.add('busy', 1);
    }
  });

  await db.transaction(async (tx) => {
    const seen = await tx.get('busy');

    runs += 1;
    await sleep(100);
    tx.put('report', seen ?? '');
  });
  isDone = true;
  await Promise.all(writers);

  expect(runs).toBeGreaterThan(1);
});

test('a sidecar that is asked to stop does not wait for a waiting call', async () => {
  const [, follower, other] = await startThree();
  const db = await clientOf(follower, other);

  await (await adminOf(follower)).registerProcedure('await', `(tx) => tx.get('flag') ?? tx.wait()`);

  const waiting = db.call('await', undefined, { timeoutMs: 30_000 });

  await db.put('first', '');
  expect(await follower.kill('SIGTERM')).toMatchObject({ code: 0 });
  await db.put('flag', 'up');

  expect(await waiting).toBe('up');
});

test('the command line registers files as editors save them, and calls, switches and advises', async () => {
  const { folder } = createCluster();
  const text = `\ufeff// Zählt.\r\n${increment}\r\n`;
  const files = {
    marked: Buffer.from(text),
    wide: Buffer.from(text, 'utf16le'),
    old: Buffer.from(text.slice(1), 'latin1'),
  };

  for (const [name, bytes] of Object.entries(files)) {
    writeFileSync(join(folder, `${name}.js`), bytes);
  }

  const register = (name) => quorate('procedures', 'register', join(folder, `${name}.js`));

  expect((await register('marked')).stdout).toMatch(/^marked is registered/);
  expect((await register('wide')).stdout).toMatch(/^wide is registered/);
  expect((await register('old')).stderr).toContain('Save it as UTF-8');
  expect((await quorate('switch', '--replication=state-machine')).stdout).toBe(
    'The group replicates by state-machine.\n',
  );
  expect((await quorate('call', 'marked', '"cli"', '--idempotency-key=once')).stdout).toBe('1\n');
  expect(
    JSON.parse((await quorate('call', 'wide', '"cli"', '--idempotency-key=once', '--json')).stdout),
  ).toMatchObject({ result: 1, replayed: true });
  expect((await quorate('call', 'wide', '{')).stderr).toContain('must be JSON');
  await quorate('procedures', 'remove', 'wide');
  expect((await quorate('procedures')).stdout).toMatch(/^NAME(?![\s\S]*wide)[\s\S]*marked/);
  expect((await quorate('call', 'wide')).stderr).toContain('No procedure');
  expect((await quorate('advise', '--seconds=0.2')).stdout).toContain(
    'Keep state-machine over sequencer: any protocol will do',
  );
});
