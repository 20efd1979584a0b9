import { type Context, coalesce } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { WriteBatch } from '../../state/coordination/write-batch.ts';
import { leaseResetOf } from '../../state/history/history-metadata.ts';
import type { Cancel } from '../requests/action-checks.ts';
import type { Shard } from '../shard.ts';

export const tooManyWaiting: Failure = new Failure(
  'OVERLOADED',
  'This member has too many calls waiting.',
);

export interface Wait<Value> {
  /** The rows whose change may end the wait. */
  readonly rows: readonly Key[];
  readonly maxWaitMs: number;
  /** Returns the result, or undefined to go on waiting. */
  look(writeBatch: WriteBatch): Value | Failure | undefined;
}

/**
 * Wakes the requests that wait for a lock or a task when its rows change. A wait is local to this
 * member, and writes nothing to the log.
 */
export class RowWatchers {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly all = new Set<() => void>();
  private readonly byRow = new Map<Key, Set<() => void>>();
  private readonly due = new Set<() => void>();
  private readonly wakeSoon: () => void;

  constructor(context: Context, shard: Shard) {
    this.context = context;
    this.shard = shard;
    this.wakeSoon = coalesce(context.clock, () => {
      for (const wake of this.due) {
        this.due.delete(wake);
        wake();
      }
    });

    let wasInGrace = true;

    shard.applied.listen(({ changedRows }) => {
      if (wasInGrace !== this.isInGrace) {
        wasInGrace = !wasInGrace;
        this.scheduleWake(this.all);
      }

      for (const row of changedRows) {
        this.touch(row);
      }
    });
    shard.replaced.listen(() => {
      wasInGrace = this.isInGrace;
      this.scheduleWake(this.all);
    });
    shard.departing.listen(() => this.scheduleWake(this.all));
    // A member that is cut off would never see the rows change, so its waits are failed.
    context.pulse.beat.listen(() => {
      if (this.all.size > 0 && shard.strongRefusal() !== undefined) {
        this.scheduleWake(this.all);
      }
    });
  }

  /**
   * No lock or task may be handed out yet, since holders from before a restore, a forced recovery
   * or a forced promotion may not know that their leases have ended.
   */
  get isInGrace(): boolean {
    return leaseResetOf(this.shard.history.metadata) !== undefined;
  }

  /** Reads the rows that this member has applied. Fails if it could not serve a strong read. */
  look<Value>(look: (writeBatch: WriteBatch) => Value): Value | Failure {
    const { shard } = this;

    return shard.strongRefusal() ?? shard.guard(() => look(new WriteBatch(shard.store)));
  }

  touch(row: Key): void {
    this.scheduleWake(this.byRow.get(row) ?? []);
  }

  /** Returns undefined if too many calls are waiting already. */
  watch(rows: readonly Key[], listener: () => void): Cancel | undefined {
    const wake = (): void => listener();

    if (this.all.size >= this.context.tuning.maxWaitingCalls) {
      return undefined;
    }

    this.all.add(wake);

    for (const row of rows) {
      this.byRow.set(row, (this.byRow.get(row) ?? new Set()).add(wake));
    }

    return () => {
      this.all.delete(wake);
      this.due.delete(wake);

      for (const row of rows) {
        if (this.byRow.get(row)?.delete(wake) && this.byRow.get(row)?.size === 0) {
          this.byRow.delete(row);
        }
      }
    };
  }

  /** Replies with undefined if the time runs out, or the wait is cancelled. */
  until<Value>({ rows, maxWaitMs, look }: Wait<Value>, reply: Reply<Value | undefined>): Cancel {
    const atOnce = this.look(look);
    const review = (): void => {
      const result = this.look(look);

      if (result !== undefined) {
        end(result);
      }
    };
    const stop = atOnce === undefined && maxWaitMs > 0 ? this.watch(rows, review) : undefined;

    if (stop === undefined) {
      reply(atOnce ?? (maxWaitMs > 0 ? tooManyWaiting : undefined));

      return () => {};
    }

    let isOver = false;

    const end: Reply<Value | undefined> = (result) => {
      if (!isOver) {
        isOver = true;
        stop();
        timer.cancel();
        reply(result);
      }
    };
    const timer = this.context.clock.after(maxWaitMs, () => end(undefined));

    return () => end(undefined);
  }

  private scheduleWake(wakes: Iterable<() => void>): void {
    for (const wake of wakes) {
      this.due.add(wake);
      this.wakeSoon();
    }
  }
}
