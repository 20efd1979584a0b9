import type { Clock, Timer } from '../../base/environment.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { Shard } from '../../shard/shard.ts';
import { rows } from '../../state/coordination/rows.ts';
import { parseTimer, WriteBatch } from '../../state/coordination/write-batch.ts';
import { endDelaysAction } from './actions.ts';

const maxShortDelayMs = 10_000;
const maxTimedTasks = 10_000;

/**
 * Ends the short delays and back-offs of tasks on time. The logged clock ticks once a second, so
 * its timers fire up to two seconds late. The leader therefore also times each short delay on its
 * own clock, from when it applied the entry that began it. Nothing depends on this: if the leader
 * changes or its commit is refused, the logged timer still fires.
 */
export class ShortDelays {
  private readonly clock: Clock;
  private readonly shard: Shard;
  private readonly timers = new Set<Timer>();
  private timedTasks = 0;

  constructor(clock: Clock, shard: Shard) {
    this.clock = clock;
    this.shard = shard;

    shard.applied.listen(({ changedRows }) => {
      if (changedRows.length > 0 && shard.isLeader && shard.history.isDeciding) {
        shard.guard(() => this.timeNewDelays(changedRows));
      }
    });
    shard.departing.listen(() => {
      for (const timer of this.timers) {
        timer.cancel();
      }

      this.timers.clear();
      this.timedTasks = 0;
    });
  }

  private timeNewDelays(changedRows: readonly Key[]): void {
    const timers = changedRows
      .filter((row) => row[0] === rows.timers.letter)
      .map((row) => parseTimer(row.slice(1)))
      .filter(({ kind }) => kind === 'task');

    if (
      timers.length === 0 ||
      this.shard.history.coordination.featureLevel < endDelaysAction.level
    ) {
      return;
    }

    const writeBatch = new WriteBatch(this.shard.store);
    const { nowMs, passedMs } = writeBatch.clock;
    // If the entry also moved the clock, the delay may have begun before that.
    const beganMs = changedRows.includes(rows.clock.letter) ? passedMs : nowMs;
    const batches = new Map<number, Key[]>();

    for (const { dueMs, id } of timers) {
      if (dueMs - beganMs <= maxShortDelayMs && writeBatch.hasTimer(dueMs, 'task', id)) {
        const tasks = batches.get(dueMs) ?? [];

        tasks.push(id);
        batches.set(dueMs, tasks);
      }
    }

    for (const [dueMs, tasks] of batches) {
      while (tasks.length > 0) {
        this.endAfter(dueMs - beganMs, dueMs, tasks.splice(0, limits.maxActions));
      }
    }
  }

  private endAfter(delayMs: number, dueMs: number, tasks: Key[]): void {
    if (this.timedTasks + tasks.length > maxTimedTasks) {
      return;
    }

    const timer = this.clock.after(delayMs, () => {
      this.timers.delete(timer);
      this.timedTasks -= tasks.length;
      this.shard.commitAction({ kind: endDelaysAction.kind, dueMs, tasks }, () => {});
    });

    this.timers.add(timer);
    this.timedTasks += tasks.length;
  }
}
