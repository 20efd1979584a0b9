import { expect, test } from 'vitest';
import { coreWithFeatures } from '../../node/testing/state-machine.ts';
import { createSandbox } from '../../sandbox/sandbox.ts';
import { Workspace } from './workspace.ts';

const source = `(tx) => {
  const seen = [];

  for (let number = 100; number < 300; number++) tx.put('s/' + number, '1');

  for (const { key, value } of tx.scan({ prefix: 's/' })) {
    seen.push(Number(value));
    tx.put(key + '/total', '0');
    tx.add('s/' + (100 + seen.length), 1);
  }

  return [seen.length, Math.max(...seen), Array.from(tx.scan({ prefix: 's/' })).length];
}`;

test("a procedure's scan sees none of the writes made after its first item, on any page", () => {
  const input = { args: Buffer.alloc(0), timeMs: 0, seed: '' };
  const workspace = new Workspace(coreWithFeatures().store, undefined);
  const { ending } = createSandbox().run('', () => Buffer.from(source), input, workspace, 2);

  expect(JSON.parse(ending.result)).toEqual([200, 1, 401]);
});
