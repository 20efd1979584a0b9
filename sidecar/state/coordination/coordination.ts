/**
 * The part of the state machine that leases, locks and queues share.
 *
 * Their state is rows in a column family that all sites replicate. Only the primary site changes
 * the rows, and it journals the result, so a site that is promoted finds every lease and task as it
 * was. Their clock is a row too, advanced only by the leader's ticks. Each tick stands for time
 * that the leader has already waited out, so neither a wrong clock nor a change of leader can cut a
 * lease short.
 */

import { assert, defined } from '../../base/assert.ts';
import type { Key } from '../../base/key.ts';
import { KiB, limits, MiB } from '../../base/limits.ts';
import { columnFamilies, numberKey } from '../../storage/mvcc/record.ts';
import type { TickListener } from '../logged-clock.ts';
import { type Abort, abort } from '../outcome.ts';
import type { StoreReader } from '../store-reader.ts';
import type { Effects } from '../transactions/effects.ts';
import type { Row, Writer } from '../writer.ts';
import type { Action } from './action.ts';
import { ActionRegistry } from './action-registry.ts';
import { clearExpiry, expireKey } from './expiries.ts';
import { type LeaseHolding, type RowKind, rows } from './rows.ts';
import { type Enqueue, isEnqueue, type TaskLister } from './task.ts';
import { parseTimer, Refusal, type TimerKind, WriteBatch } from './write-batch.ts';

// Limits on the work of one tick. They affect what is stored, so all members must agree on them.
const maxSweptTimers = 2000;
const maxSweptBytes = 2 * MiB;
const maxStepBytes = 256 * KiB;

const noRows: readonly Row[] = [];

const notPrimary = abort(
  'WRONG_SITE',
  '',
  'Only the primary site has leases, expiring keys and locks, and hands out tasks.',
);

/** What coordination needs to know of this site. */
export interface CoordinationSite {
  /** Row counts, stored in the history metadata so that a group with no such rows skips lookups. */
  readonly counts: { timers: number; expiringKeys: number };
  /** Whether this site decides leases, locks and queues, which only the primary does. */
  isDeciding(): boolean;
  /** The name of the current primary generation. */
  generation(): string;
  /** Writes rows at a revision of their own, and journals them for other sites. */
  commit(rows: readonly Row[]): void;
}

/** A kind of resource, such as a lock or a claimed task, held under a lease and a fence. */
export interface FencedHolding {
  /** Releases the resource held under the fence, because its lease has ended. */
  release(writeBatch: WriteBatch, fence: number): void;
  isHeld(writeBatch: WriteBatch, fence: number): boolean;
}

export class Coordination implements TickListener {
  readonly actions: ActionRegistry = new ActionRegistry();
  /** The epoch of the entry that is being applied. */
  epochId = '';
  /**
   * The last tick may have left due timers unfired. This only prompts the leader to send another
   * tick; the replicated state does not depend on it.
   */
  hasBacklog = false;

  private readonly store: StoreReader;
  private readonly site: CoordinationSite;
  private readonly rowKinds = new Map<string, RowKind<unknown>>();
  private readonly timers = new Map<TimerKind, (writeBatch: WriteBatch, id: Key) => void>();
  private readonly holdings = new Map<LeaseHolding['kind'], FencedHolding>();
  private taskLister: TaskLister | undefined;
  private readonly changedRows: Key[] = [];

  constructor(store: StoreReader, writer: Writer, site: CoordinationSite) {
    this.store = store;
    this.site = site;
    this.registerRows(rows);

    writer.rowWritten.listen((columnFamily, key, growth) => {
      if (columnFamily === columnFamilies.coordination) {
        site.counts.timers += key[0] === rows.timers.letter ? growth : 0;
        site.counts.expiringKeys += key[0] === rows.expiries.letter ? growth : 0;
        this.changedRows.push(key);
      }
    });
  }

  registerRows(kinds: Record<string, RowKind<unknown>>): void {
    for (const kind of Object.values(kinds)) {
      assert(!this.rowKinds.has(kind.letter), 'each kind of row has a letter of its own');
      this.rowKinds.set(kind.letter, kind);
    }
  }

  registerTimer(kind: TimerKind, fire: (writeBatch: WriteBatch, id: Key) => void): void {
    this.timers.set(kind, fire);
  }

  registerHolding(kind: LeaseHolding['kind'], holding: FencedHolding): void {
    this.holdings.set(kind, holding);
  }

  registerTasks(lister: TaskLister): void {
    this.taskLister = lister;
  }

  get needsTicks(): boolean {
    return this.site.counts.timers > 0 && this.site.isDeciding();
  }

  /** Validates a row from another site: it must be of a known kind, and decodable. */
  isValidRow(key: Key, content: Buffer): boolean {
    return this.rowKinds.get(key.charAt(0))?.isValid(content) === true;
  }

  /** Whether a lock or a task is held under the fence. */
  isHeld(writeBatch: WriteBatch, fence: number): boolean {
    return [...this.holdings.values()].some((holding) => holding.isHeld(writeBatch, fence));
  }

  /** Releases one key, lock or task of a lease that is ending. */
  release(writeBatch: WriteBatch, holding: LeaseHolding): void {
    if (holding.kind === 'key') {
      expireKey(writeBatch, holding.key);
    } else {
      const type = defined(
        this.holdings.get(holding.kind),
        'each kind of lease holding is registered',
      );

      type.release(writeBatch, holding.fence);
    }
  }

  /** The unfinished tasks whose ids sort after `after`. */
  tasksAfter(after: Key): Iterable<[id: Key, task: Enqueue]> {
    return defined(this.taskLister, 'queues are installed')(new WriteBatch(this.store), after);
  }

  /** The keys of the rows that have been written since the last call. */
  takeChangedRows(): readonly Key[] {
    return this.changedRows.splice(0);
  }

  /**
   * Computes the rows that a transaction changes at the next revision, without writing them. If it
   * revokes a lease, deletes of the lease's keys are added to its effects. A site that is not
   * deciding accepts only enqueues, which change no rows yet: the tasks travel to the primary in
   * the transaction record.
   */
  plan(actions: readonly Action[] | undefined, { writes }: Effects): readonly Row[] | Abort {
    const { site, store } = this;

    if (actions === undefined && site.counts.expiringKeys === 0) {
      return noRows;
    }

    if (!site.isDeciding()) {
      return actions === undefined || actions.every(isEnqueue) ? noRows : notPrimary;
    }

    const writeBatch = this.writeBatchAfter(writes.list.map(({ key }) => key));
    const exists = (key: Key): boolean => {
      const written = writes.get(key);

      return written === undefined ? store.latest(key) !== undefined : written !== null;
    };

    try {
      this.applyActions(writeBatch, actions ?? [], exists);
    } catch (error) {
      if (error instanceof Refusal) {
        return error.verdict;
      }

      throw error;
    }

    for (const key of writeBatch.expiredKeys) {
      writes.set(key, null);
    }

    return writeBatch.rows;
  }

  /** The rows that change at the next revision when a merge writes keys and enqueues tasks. */
  rowsForMerge(writtenKeys: readonly Key[], tasks: readonly Enqueue[]): Row[] {
    const writeBatch = this.writeBatchAfter(writtenKeys);

    for (const task of tasks) {
      this.actions.apply(writeBatch, task, () => false);
    }

    return writeBatch.rows;
  }

  /** Advances the clock and fires due timers. A tick of 0 ms only works off the backlog. */
  tick(elapsedMs: number): void {
    this.hasBacklog = false;

    if (!this.needsTicks) {
      return;
    }

    let writeBatch = this.writeBatchAfter([]);
    const before = writeBatch.clock;
    // The first tick of an era adds no time, since it may come right after another site's last tick
    // and would count the same interval twice.
    const addsTime = before.era === this.era && elapsedMs > 0;
    const clock = addsTime
      ? { ...before, nowMs: before.nowMs + elapsedMs, passedMs: before.nowMs }
      : { ...before, era: this.era };
    const due = this.dueTimers(writeBatch, clock.sweptMs, clock.passedMs);
    let sweptBytes = 0;

    this.hasBacklog = due.length >= maxSweptTimers;
    writeBatch.set(rows.clock, '', clock);

    for (const timer of due) {
      writeBatch.set(rows.clock, '', { ...clock, sweptMs: parseTimer(timer).dueMs });
      this.fire(writeBatch, timer);

      if (writeBatch.bytes >= maxStepBytes) {
        sweptBytes += writeBatch.bytes;
        writeBatch = this.commitBatch(writeBatch);
      }

      if (sweptBytes >= maxSweptBytes) {
        this.hasBacklog = true;
        break;
      }
    }

    if (!this.hasBacklog) {
      writeBatch.set(rows.clock, '', { ...clock, sweptMs: clock.passedMs });
    }

    this.commitBatch(writeBatch);
  }

  /**
   * Names the epoch and the primary generation. A new era begins wherever the end of the history
   * may have been lost: at a forced recovery, a restore or a promotion.
   */
  private get era(): string {
    return `${this.epochId} ${this.site.generation()}`;
  }

  /** Throws a `Refusal`. */
  private applyActions(
    writeBatch: WriteBatch,
    actions: readonly Action[],
    exists: (key: Key) => boolean,
  ): void {
    for (const action of actions) {
      // The size is checked before each action and not after, so the first may change any amount.
      // Otherwise a lease that holds a lot could never be revoked.
      if (writeBatch.bytes > limits.maxActionBytes) {
        throw new Refusal('LIMIT_EXCEEDED', 'The actions change too much for one transaction.');
      }

      this.actions.apply(writeBatch, action, exists);
    }
  }

  private fire(writeBatch: WriteBatch, timer: Key): void {
    const { kind, id } = parseTimer(timer);

    writeBatch.delete(rows.timers, timer);
    defined(this.timers.get(kind), 'each kind of timer is registered')(writeBatch, id);
  }

  /** A new write batch that clears the expiry of each written key, since a write cancels it. */
  private writeBatchAfter(writtenKeys: readonly Key[]): WriteBatch {
    const { store, site } = this;
    const writeBatch = new WriteBatch(store, this.era);

    for (const key of site.counts.expiringKeys > 0 ? writtenKeys : []) {
      clearExpiry(writeBatch, key);
    }

    return writeBatch;
  }

  private dueTimers(writeBatch: WriteBatch, fromMs: number, throughMs: number): Key[] {
    const range = { start: numberKey(fromMs), end: numberKey(throughMs + 1) };
    const due: Key[] = [];

    for (const timer of writeBatch.storedIds(rows.timers, range)) {
      if (due.push(timer) >= maxSweptTimers) {
        break;
      }
    }

    return due;
  }

  /** Commits the batch and its expired keys at a revision of their own. Returns an empty batch. */
  private commitBatch({ rows: changes, expiredKeys }: WriteBatch): WriteBatch {
    const deletes = expiredKeys.map((key) => ({ key: columnFamilies.data + key, value: null }));

    this.site.commit([...changes, ...deletes]);

    return this.writeBatchAfter([]);
  }
}
