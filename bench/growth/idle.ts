import { setTimeout as sleep } from 'node:timers/promises';
import type { LocalGroup } from '../../cli/local/local-group.ts';
import { findLeader, pidsOf } from '../systems/quorate.ts';
import { UsageMeter } from '../usage.ts';
import { inMegabytes, type Study, type StudyRow, withGroup } from './study.ts';

const restMs = 60_000;

export const idle: Study = {
  name: 'idle',
  description: 'An idle group of three, over its second minute',
  run: ({ scale }) => withGroup((group) => measureRest(group, restMs * scale)),
};

/**
 * Waits before measuring, because JIT compilation and garbage collection go on for a while after
 * start-up.
 */
async function measureRest(group: LocalGroup, milliseconds: number): Promise<StudyRow[]> {
  const leader = await findLeader(group);

  await sleep(milliseconds);

  return Promise.all(
    group.members.map(async (member) => {
      const meter = new UsageMeter(pidsOf([member]));

      await sleep(milliseconds);

      const { cpuSeconds, anonymousBytes, mappedBytes } = meter.stop();

      return {
        Member: member === leader ? 'leader' : 'follower',
        'CPU, % of a core': (100_000 * cpuSeconds) / milliseconds,
        'Memory, MB': inMegabytes(anonymousBytes),
        'Mapped, MB': inMegabytes(mappedBytes),
      };
    }),
  );
}
