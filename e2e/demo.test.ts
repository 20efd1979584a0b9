import { existsSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { isRunning, Quorate } from '../cli/testing/run.ts';
import { connect } from '../client/index.ts';

async function expectNothingLeft(demo) {
  const [, directory] = await demo.printed(/sidecars in (.*)\n/);

  expect(existsSync(directory)).toBe(false);
  await vi.waitUntil(() => !demo.pids.some(isRunning), { timeout: 30_000 });
}

test('the demo kills the leader, passes its check and cleans up', async () => {
  const demo = new Quorate(['demo', '--seconds', '1']);
  const { code, stdout, stderr } = await demo.outcome;

  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toMatch(/Killing the leader.*SIGKILL/);
  expect(stdout).toMatch(/Throughput: [1-9][\d,]* transfers\/s/);
  expect(stdout).toMatch(/killed: \d+ ms/);
  expect(stdout.match(/1,000,000 in the bank: correct/g)).toHaveLength(3);
  await expectNothingLeft(demo);
});

test('the demo fails if a transfer goes missing or money appears', async () => {
  const demo = new Quorate(['demo', '--seconds', '1']);
  const { input } = await demo.printed(/Killing the leader/);

  // Pause the demo, so that it cannot finish before the data has been tampered with.
  demo.child.kill('SIGSTOP');

  const db = await connect({ endpoints: input.match(/127\.0\.0\.1:\d+/g) });

  onTestFinished(() => db.close());

  for await (const { key } of db.scan({ prefix: 'bank/ledger/', limit: 1 })) {
    await db.commit([{ delete: key }, { add: 'bank/account/0', delta: 1_000_000 }]);
  }

  demo.child.kill('SIGCONT');

  const { code, stdout, stderr } = await demo.outcome;

  expect(code).toBe(1);
  expect(stderr).toContain('FAILED');
  expect(stdout.match(/missing: 1; the total should be 1000000; balances that/g)).toHaveLength(3);
  await expectNothingLeft(demo);
});

test('the demo cleans up after Ctrl-C', async () => {
  const demo = new Quorate(['demo', '--seconds', '600']);

  await demo.printed(/Moving money/);
  demo.child.kill('SIGINT');

  expect(await demo.outcome).toMatchObject({ code: 130, stderr: '' });
  await expectNothingLeft(demo);
});
