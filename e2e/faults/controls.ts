/** Shows that the faults are real, and that the judge can say no. Each throws if not. */

import { deepStrictEqual, ok } from 'node:assert';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Network } from '../testing/network.ts';
import { Clock } from './machines/clock.ts';
import { Disk } from './machines/disk.ts';
import { cut, delay } from './machines/links.ts';
import { inside, run } from './machines/programs.ts';
import { networkFaults } from './nemesis/network.ts';
import { playRound } from './round.ts';
import { kindOf } from './tally.ts';

export const controls: Record<string, (folder: string) => Promise<void>> = {
  async 'A power cut drops what was not flushed, and a full disk takes nothing'(folder) {
    const disk = await Disk.create(join(folder, 'disk'));
    const file = join(disk.path, 'file');

    writeFileSync(file, 'flushed', { flush: true });
    writeFileSync(file, 'written', { flag: 'r+' });
    await disk.cutPower();
    await disk.plugIn();
    deepStrictEqual(readFileSync(file, 'utf8'), 'flushed');

    await disk.fill();
    ok(await fails(run(['fallocate', '--length', '64KiB', file])));
    await disk.unplug();
  },

  async 'A clock jumps'(folder) {
    const clock = new Clock(join(folder, 'clock'));

    clock.jump(-7200);

    const told = await run(['env', ...clock.variables, process.execPath, '--print', 'Date.now()']);

    deepStrictEqual(Math.round((Number(told) - Date.now()) / 3_600_000), -2);
  },

  async 'A link is slowed and cut'(folder) {
    const network = new Network(2);
    const [one, other] = network.hosts;

    ok(one && other);

    // Nobody listens there, so the refusal comes after one round trip.
    const knock = `
      const began = performance.now();
      net.connect(1, '${other.address}').on('error', ({ code }) => console.log(code, performance.now() - began));`;
    const refusalMs = async (): Promise<number> => {
      const answer = await run(inside(one.namespace, [process.execPath, '--eval', knock]));

      return Number(answer.replace('ECONNREFUSED', ''));
    };

    const speedUp = await delay(network, other, 200, folder);

    ok((await refusalMs()) >= 200);
    await speedUp();
    await cut([[other, one]], 'drop');
    ok(
      await fails(run(inside(one.namespace, ['timeout', '1', process.execPath, '--eval', knock]))),
    );
    network.remove();
  },

  async 'Local reads that are passed off as strong are rejected'(folder) {
    const tracks = [{ partition: networkFaults.partition }];
    const plan = { seed: 1, durationMs: 10_000, tracks, reads: 'local' } as const;
    const { verdicts, troubles } = await playRound(plan, folder);
    const rejected = Object.keys(verdicts).filter((name) => verdicts[name] === 'Illegal');

    deepStrictEqual(troubles, []);
    deepStrictEqual([...new Set(rejected.map(kindOf))], ['register']);
  },
};

function fails(work: Promise<unknown>): Promise<boolean> {
  return work.then(
    () => false,
    () => true,
  );
}
