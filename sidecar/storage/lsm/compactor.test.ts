import { expect, test } from 'vitest';
import { MiB } from '../../base/limits.ts';
import { defaultTuning } from '../../base/options.ts';
import { Compactor } from './compactor.ts';
import { Version } from './version.ts';

test('checkpoints wait for a backlog of runs, but not for one long compaction', () => {
  let version = Version.empty;
  let lastId = 0;

  // Nothing that is deferred ever runs, so no compaction makes progress.
  const compactor = new Compactor({
    folder: { freeBytes: () => Infinity },
    context: { tuning: defaultTuning, clock: { now: () => 0, defer() {} } },
    current: () => version,
    hold: () => () => {},
    newRunId: () => ++lastId,
    rulesOf: () => ({ fanIn: 6 }),
  });

  function addRuns(count, bytes) {
    const runs = Array.from({ length: count }, () => ({
      id: ++lastId,
      files: [{ summary: { bytes } }],
    }));

    version = version.withRuns('d', [...runs, ...version.tree('d').runs], count * bytes);
    compactor.review();
  }

  addRuns(40, 100 * MiB);
  expect(compactor.isBehind).toBe(false);

  addRuns(36, MiB);
  expect(compactor.isBehind).toBe(false);

  addRuns(1, MiB);
  expect(compactor.isBehind).toBe(true);
});
