/** Follows `docs/tutorial.md`, with its own programs and commands. */

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findFreeBasePort } from '../cli/local/ports.ts';
import { Quorate } from '../cli/testing/run.ts';
import { eventually, temporaryPath } from '../platform/testing/setup.ts';
import { Manual } from './testing/manual.ts';

/** Saves each JavaScript block under the file name in its first line. */
function savePrograms(folder: string): void {
  const page = readFileSync(new URL('../docs/tutorial.md', import.meta.url), 'utf8');
  const client = new URL('../client/index.ts', import.meta.url);

  for (const [, name, source] of page.matchAll(/```js\n\/\/ (\S+)\n(.*?)```/gs)) {
    writeFileSync(join(folder, name), source.replace("from 'quorate'", `from '${client}'`));
  }
}

function viewIn(status: string): number {
  return Number(/^View +(\d+)/m.exec(status)[1]);
}

test("the tutorial's shop sells each lamp once, through the death of the leader", async () => {
  const manual = new Manual('tutorial.md');
  const folder = temporaryPath();
  const port = await findFreeBasePort(3);
  const dev = new Quorate(['dev', '--dir', join(folder, '.quorate'), '--port', String(port)]);
  const [, QUORATE_ENDPOINT] = await dev.printed(/ready: QUORATE_ENDPOINT=(\S+)\n/);
  const follow = (block, variables = {}) =>
    manual.run(block, folder, { QUORATE_ENDPOINT, ...variables });

  savePrograms(folder);
  expect(await follow('Write a key 1')).toMatch(/^\S+\n3\n$/);
  expect(await follow('Run a transaction 1')).toBe('ann: ordered, 2 left\n');

  const warehouse = new Quorate([], { QUORATE_ENDPOINT }, '', join(folder, 'warehouse.mjs'));

  await warehouse.printed(/to ann\n/);
  expect(await follow('Subscribe to a topic 2')).toBe('bob: ordered, 1 left\n');

  const before = await follow('Look at the group 1');
  const [, leader] = /^Leader +(\S+)/m.exec(before);
  const [, pid] = await dev.printed(new RegExp(`${leader} +pid (\\d+)`));
  const race = await follow('Kill the leader 1', { pid });
  const [, winner] = /^(cat|dan): ordered, 0 left$/m.exec(race);

  expect(race).toContain(`${winner === 'cat' ? 'dan' : 'cat'}: sold out`);
  await warehouse.printed(new RegExp(`to ${winner}\n`));
  await dev.printed(new RegExp(`${leader} restarted`));

  // The restarted member may answer before it has heard of the new view.
  await eventually(async () => {
    const after = await follow('Kill the leader 2');

    expect(viewIn(after)).toBeGreaterThan(viewIn(before));
    expect(after.match(/ voter /g)).toHaveLength(3);
  });

  warehouse.child.kill('SIGINT');
  dev.child.kill('SIGINT');
  expect((await warehouse.outcome).stdout).toBe(
    ['ann', 'bob', winner].map((customer) => `ship a lamp to ${customer}\n`).join(''),
  );
  expect((await dev.outcome).code).toBe(0);

  // `package.check.ts` tests installing. The other blocks start what this test started itself, on
  // free ports and in the background.
  expect(manual.unused).toEqual([
    'Install 1',
    'Start a group 1',
    'Start a group 2',
    'Subscribe to a topic 1',
  ]);
});
