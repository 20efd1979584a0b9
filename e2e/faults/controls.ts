/**
 * Control experiments, which show that the faults take effect and that the checker can reject a
 * history. Each throws on failure.
 */

import { deepStrictEqual, ok } from 'node:assert';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../../platform/testing/setup.ts';
import { SeededRandom } from '../../sidecar/simulation/seeded-random.ts';
import { Network } from '../testing/network.ts';
import { type CheckResult, checkHistories } from './checker.ts';
import { FakeTimeClock } from './machines/clock.ts';
import { LoopDisk } from './machines/disk.ts';
import { MachineGroup } from './machines/group.ts';
import { cut, delay } from './machines/links.ts';
import type { Machine } from './machines/machine.ts';
import { inside, run } from './machines/programs.ts';
import { between } from './nemesis/network.ts';
import { Registers } from './workloads/registers.ts';
import type { WorkloadClient } from './workloads/workload.ts';

export const controls: Record<string, (folder: string) => Promise<void>> = {
  async 'A power cut drops what was not flushed, and a full disk takes nothing'(folder) {
    const disk = await LoopDisk.create(join(folder, 'disk'));
    const file = join(disk.path, 'file');

    writeFileSync(file, 'flushed', { flush: true });
    writeFileSync(file, 'written', { flag: 'r+' });
    await disk.cutPower();
    await disk.mount();
    deepStrictEqual(readFileSync(file, 'utf8'), 'flushed');

    await disk.fill();
    ok(await fails(run(['fallocate', '--length', '64KiB', file])));
    await disk.unmount();
  },

  async 'A clock jumps'(folder) {
    const clock = new FakeTimeClock(join(folder, 'clock'));

    clock.jump(-7200);

    const told = await run(['env', ...clock.variables, process.execPath, '--print', 'Date.now()']);

    deepStrictEqual(Math.round((Number(told) - Date.now()) / 3_600_000), -2);
  },

  async 'A link is slowed and cut'(folder) {
    const network = new Network(2);
    const [one, other] = network.hosts;

    ok(one && other);

    // Nobody listens there, so the refusal comes after one round trip.
    const probe = `
      const began = performance.now();
      net.connect(1, '${other.address}').on('error', ({ code }) => console.log(code, performance.now() - began));`;
    const refusalMs = async (): Promise<number> => {
      const answer = await run(inside(one.namespace, [process.execPath, '--eval', probe]));

      return Number(answer.replace('ECONNREFUSED', ''));
    };

    const speedUp = await delay(network, other, 200, folder);

    ok((await refusalMs()) >= 200);
    await speedUp();
    await cut([[other, one]], 'drop');
    ok(
      await fails(run(inside(one.namespace, ['timeout', '1', process.execPath, '--eval', probe]))),
    );
    network.remove();
  },

  async 'Local reads that are passed off as strong are rejected'(folder) {
    const group = new MachineGroup(folder);
    const registers = new Registers();
    const verdicts = async (): Promise<Set<CheckResult>> =>
      new Set(Object.values(await checkHistories(registers.histories, folder)));
    const clientOf = async (machine: Machine, number: number): Promise<WorkloadClient> => ({
      number,
      random: new SeededRandom(number),
      db: await group.connect([machine]),
    });

    try {
      await group.bootstrap(false);

      const [lone, ...rest] = group.machines;

      ok(lone && rest[0]);

      const [isolated, connected] = [await clientOf(lone, 0), await clientOf(rest[0], 1)];

      await cut([...between([lone], rest), ...between(rest, [lone])], 'drop');
      await eventually(async () => ok(await registers.write(connected)));
      await eventually(async () => ok(await registers.read(connected, 'strong')));
      await registers.read(isolated, 'strong');
      deepStrictEqual(await verdicts(), new Set(['Ok']));

      await eventually(async () => ok(await registers.read(isolated, 'local')));
      ok((await verdicts()).has('Illegal'), 'A stale read was accepted');
    } finally {
      await group.close();
    }
  },
};

function fails(work: Promise<unknown>): Promise<boolean> {
  return work.then(
    () => false,
    () => true,
  );
}
