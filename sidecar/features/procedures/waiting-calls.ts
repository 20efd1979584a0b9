import type { Context } from '../../base/context.ts';
import type { Key } from '../../base/key.ts';
import { firstIndexWhere } from '../../base/queue.ts';
import type { Shard } from '../../shard/shard.ts';
import { type Range, unionOf } from '../../storage/mvcc/ranges.ts';
import { changeStream } from '../../storage/mvcc/store.ts';
import type { Execution } from './execution.ts';

interface WaitingCall {
  readonly keys: readonly Key[];
  readonly ranges: readonly Range[];
  readonly bytes: number;
  readonly untilMs: number;
  readonly wake: () => void;
}

/**
 * The calls that wait until a key that they read changes: the `retry` of "Hybrid Replication:
 * State-Machine-based and Deferred-Update Replication Schemes Combined". They wait on the member
 * that received them, and write nothing to the log. A spurious wake-up costs only one more run.
 */
export class WaitingCalls {
  private readonly context: Context;
  private readonly waiters = new Set<WaitingCall>();
  private readonly byKey = new Map<Key, Set<WaitingCall>>();
  private readonly withRanges = new Set<WaitingCall>();
  private readonly speculativeReaders = new Set<WaitingCall>();
  private isInSomeRange: ((key: Key) => boolean) | undefined;
  private bytes = 0;

  constructor(context: Context, shard: Shard) {
    this.context = context;

    shard.replaced.listen(() => this.wakeAll());
    shard.applied.listen(({ commands, events }) => {
      if (this.waiters.size === 0) {
        return;
      }

      if (commands.some(({ kind }) => kind === 'registration')) {
        this.wakeAll();
      }

      this.wakeReadersOf((events.get(changeStream) ?? []).map(({ key }) => key));
    });
    context.pulse.beat.listen(() =>
      this.wake([...this.waiters].filter(({ untilMs }) => untilMs <= context.pulse.now())),
    );
  }

  /** Returns false if too many calls are waiting. `callBytes` is the size of the call itself. */
  admit(execution: Execution, callBytes: number, untilMs: number, wake: () => void): boolean {
    const { maxWaitingCalls, maxPendingBytes } = this.context.tuning;
    const { readKeys: keys, readRanges: ranges, conditions } = execution.transaction;
    const waiter = { keys, ranges, bytes: callBytes + execution.bytes, untilMs, wake };

    if (this.waiters.size >= maxWaitingCalls || this.bytes >= maxPendingBytes) {
      return false;
    }

    this.waiters.add(waiter);
    this.bytes += waiter.bytes;

    for (const key of keys) {
      this.byKey.set(key, (this.byKey.get(key) ?? new Set()).add(waiter));
    }

    if (ranges.length > 0) {
      this.withRanges.add(waiter);
      this.isInSomeRange = undefined;
    }

    if (conditions.length > 0) {
      this.speculativeReaders.add(waiter);
    }

    return true;
  }

  /** Call when a speculative run has its outcome: a value that these calls read may be wrong. */
  wakeSpeculativeReaders(): void {
    this.wake(this.speculativeReaders);
  }

  wakeAll(): void {
    this.wake(this.waiters);
  }

  private wakeReadersOf(keys: readonly Key[]): void {
    const { withRanges } = this;

    for (const key of keys) {
      this.wake(this.byKey.get(key) ?? []);
    }

    this.isInSomeRange ??= unionOf([...withRanges].flatMap(({ ranges }) => ranges));

    const hits = keys.filter(this.isInSomeRange).sort();

    const isHit = ({ start, end }: Range): boolean =>
      (hits[firstIndexWhere(hits.length, (at) => (hits[at] as Key) >= start)] ?? end) < end;

    if (hits.length > 0) {
      this.wake([...withRanges].filter(({ ranges }) => ranges.some(isHit)));
      this.isInSomeRange = undefined;
    }
  }

  private wake(waiters: Iterable<WaitingCall>): void {
    for (const waiter of waiters) {
      this.waiters.delete(waiter);
      this.withRanges.delete(waiter);
      this.speculativeReaders.delete(waiter);
      this.bytes -= waiter.bytes;

      for (const key of waiter.keys) {
        const readers = this.byKey.get(key);

        if (readers?.delete(waiter) && readers.size === 0) {
          this.byKey.delete(key);
        }
      }

      waiter.wake();
    }
  }
}
