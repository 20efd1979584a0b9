/**
 * Leases, locks and queues, as a part of the state machine.
 *
 * They are rows of a space that all sites share. Only the primary decides them, and it journals the
 * rows that result, so a site that takes over finds every lease and task as it was. Their clock is a
 * row too, moved only by the leader's ticks. Each tick stands for time that has been waited out, so no
 * wrong clock or change of leader can cut a lease short.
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

// The work of one tick. These decide what is stored, so all members must agree on them.
const maxSweptTimers = 2000;
const maxSweptBytes = 2 * MiB;
const maxStepBytes = 256 * KiB;

const none: readonly Row[] = [];

const notPrimary = abort(
  'WRONG_SITE',
  '',
  'Only the primary site has leases, expiring keys and locks, and hands out tasks.',
);

/** What coordination needs to know of this site. */
export interface CoordinationSite {
  /** Stored with the site's metadata, so that a group with no such rows need not look for any. */
  readonly counts: { timers: number; expiringKeys: number };
  /** Whether this site decides leases, locks and queues, which only the primary does. */
  isDeciding(): boolean;
  /** Names the present primary generation. */
  generation(): string;
  /** Writes rows at a revision of their own, and journals them for other sites. */
  commit(rows: readonly Row[]): void;
}

/** A kind of thing that is held under a lease and a fence. */
export interface FencedHolding {
  /** Gives it up, because its lease has ended. */
  release(writeBatch: WriteBatch, fence: number): void;
  isHeld(writeBatch: WriteBatch, fence: number): boolean;
}

export class Coordination implements TickListener {
  readonly actions: ActionRegistry = new ActionRegistry();
  /** That of the entry that is being applied. */
  epochId = '';
  /** The last tick left timers that are due. It is a hint to the leader, and decides nothing. */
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

  /** For a row from another site: whether it is of a known kind, and can be read back. */
  isValidRow(key: Key, content: Buffer): boolean {
    return this.rowKinds.get(key.charAt(0))?.isValid(content) === true;
  }

  /** Whether a lock or a task is held under the fence. */
  isHeld(writeBatch: WriteBatch, fence: number): boolean {
    return [...this.holdings.values()].some((holding) => holding.isHeld(writeBatch, fence));
  }

  /** Gives up one thing that an ending lease holds. */
  release(writeBatch: WriteBatch, holding: LeaseHolding): void {
    if (holding.kind === 'key') {
      expireKey(writeBatch, holding.key);
    } else {
      const type = defined(this.holdings.get(holding.kind), 'what a lease holds is known');

      type.release(writeBatch, holding.fence);
    }
  }

  /** The unfinished tasks whose ids come after one. */
  tasksAfter(after: Key): Iterable<[id: Key, task: Enqueue]> {
    return defined(this.taskLister, 'queues are installed')(new WriteBatch(this.store), after);
  }

  /** The keys of the rows that have been written since the last call. */
  takeChangedRows(): readonly Key[] {
    return this.changedRows.splice(0);
  }

  /**
   * The rows that a transaction comes to at the next revision. The keys of a lease that it revokes
   * are added to its effects. At another site its tasks travel in its deed, and come to no rows yet.
   */
  plan(actions: readonly Action[] | undefined, { writes }: Effects): readonly Row[] | Abort {
    const { site, store } = this;

    if (actions === undefined && site.counts.expiringKeys === 0) {
      return none;
    }

    if (!site.isDeciding()) {
      return actions === undefined || actions.every(isEnqueue) ? none : notPrimary;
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

  /** The rows that a merge brings about at the next revision, by writing keys and enqueuing tasks. */
  rowsForMerge(writtenKeys: readonly Key[], tasks: readonly Enqueue[]): Row[] {
    const writeBatch = this.writeBatchAfter(writtenKeys);

    for (const task of tasks) {
      this.actions.apply(writeBatch, task, () => false);
    }

    return writeBatch.rows;
  }

  /** A tick of no time only goes on with what is due. */
  tick(elapsedMs: number): void {
    this.hasBacklog = false;

    if (!this.needsTicks) {
      return;
    }

    let writeBatch = this.writeBatchAfter([]);
    const before = writeBatch.clock;
    // The first tick of an era may follow at once on another site's last.
    const counts = before.era === this.era && elapsedMs > 0;
    const clock = counts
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
      // A lease must always be able to end, so the first action may come to any size.
      if (writeBatch.bytes > limits.maxActionBytes) {
        throw new Refusal('LIMIT_EXCEEDED', 'The actions change too much for one transaction.');
      }

      this.actions.apply(writeBatch, action, exists);
    }
  }

  private fire(writeBatch: WriteBatch, timer: Key): void {
    const { kind, id } = parseTimer(timer);

    writeBatch.delete(rows.timers, timer);
    defined(this.timers.get(kind), 'each kind of timer is known')(writeBatch, id);
  }

  /** A write ends its key's expiry. */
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

  /** Returns a new sheet. */
  private commitBatch({ rows: changes, expiredKeys }: WriteBatch): WriteBatch {
    const deletes = expiredKeys.map((key) => ({ key: columnFamilies.data + key, value: null }));

    this.site.commit([...changes, ...deletes]);

    return this.writeBatchAfter([]);
  }
}
