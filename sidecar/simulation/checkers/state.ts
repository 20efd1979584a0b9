import { queueAt } from '../../features/queues/rows.ts';
import { tasksIn } from '../../features/queues/state.ts';
import { WriteBatch } from '../../state/coordination/write-batch.ts';
import { allKeys, endOfKeys } from '../../storage/mvcc/ranges.ts';
import { contentOf, revisionOf } from '../../storage/mvcc/record.ts';
import type { Running } from '../machine.ts';
import type { Model } from './model.ts';
import { check } from './violation.ts';

/** Checks that a member's keys equal those of the model at the same revision. */
export function checkState({ machine, member }: Running, model: Model): void {
  const { replica } = member.parts;

  replica.guard(() => {
    const { store } = replica.machine;
    const held = [...store.latestIn({ start: '', end: endOfKeys })];
    const expected = model.scan({ start: '', end: '', prefix: '' }, store.revision);

    check(
      held.length === expected.length &&
        held.every(
          ([key, record], index) =>
            key === expected[index]?.key &&
            revisionOf(record) === expected[index].revision &&
            contentOf(record).toString('latin1') === expected[index].value,
        ),
      'equal state',
      () => `${machine.name} differs from the model at revision ${store.revision}`,
    );
  });
}

/** Call once all leases have expired: each unfinished task must then be ready or dead. */
export function checkTasks({ machine, member }: Running, unfinished: readonly string[]): void {
  const { replica } = member.parts;

  replica.guard(() => {
    const writeBatch = new WriteBatch(replica.machine.store);
    const held = Array.from(tasksIn(writeBatch, allKeys), ([, task]) => task);
    const waiting = [...new Set(held.map(({ queue }) => queue))]
      .map((name) => queueAt(writeBatch, name))
      .reduce((sum, { first, next, dead }) => sum + next - first + dead, 0);

    check(
      waiting === unfinished.length &&
        String(held.map(({ data }) => String(data)).sort()) === String(unfinished),
      'no silent loss',
      () => `${machine.name} has ${waiting} tasks waiting, and ${unfinished.length} are unfinished`,
    );
  });
}
