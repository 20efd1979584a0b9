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
import { Signal } from '../../base/signal.ts';
import { StoreDamage } from '../../storage/lsm/pairs.ts';
import { endOfKeys, type Range, successor } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, numberKey } from '../../storage/mvcc/record.ts';
import type { TickListener } from '../logged-clock.ts';
import { type Abort, abort, busy, type Void } from '../outcome.ts';
import type { StoreReader } from '../store-reader.ts';
import type { Effects } from '../transactions/effects.ts';
import type { Row, Writer } from '../writer.ts';
import type { Action } from './action.ts';
import { ActionRegistry } from './action-registry.ts';
import { clearExpiry, expireKey, setExpiry } from './expiries.ts';
import { type LeaseHolding, type RowKind, rows } from './rows.ts';
import { type Enqueue, isEnqueue, type TaskLister } from './task.ts';
import { parseTimer, Refusal, type TimerKind, WriteBatch } from './write-batch.ts';

// Limits on the work of one tick. They affect what is stored, so all members must agree on them.
export const maxSweptItems = 2000;
const maxSweptBytes = 2 * MiB;
const maxStepBytes = 256 * KiB;

/**
 * More fences than the lost end of a history is likely to hold. It is only a second of the wall
 * clock that fences follow: were they to run ahead of that, a later jump could land below them.
 */
const fenceGap = 2 ** 20;

/** What a transaction changes in leases, locks and queues. */
export type PlannedChanges = Pick<WriteBatch, 'rows' | 'expiries' | 'endedTasks' | 'revivedTasks'>;

const noChanges: PlannedChanges = { rows: [], expiries: [], endedTasks: [], revivedTasks: [] };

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
  /** Every lease is of an earlier era, and is about to be ended. */
  areLeasesVoid(): boolean;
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
  /** A lease that holds something is about to end, and its holdings to be released. */
  readonly leaseEnding: Signal<[writeBatch: WriteBatch, lease: Key]> = new Signal();
  /** The epoch and the feature level of the entry that is being applied. */
  epochId = '';
  featureLevel = 0;
  /** The highest fence that was known as the epoch began. A restored store may hold a lower one. */
  lastFenceOfEarlierEpochs = 0;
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

  /** The highest fence that is known to have been issued. */
  get lastFence(): number {
    try {
      const { fence = 0 } = this.newBatch().get(rows.lastFence, '') ?? {};

      return Math.max(fence, this.lastFenceOfEarlierEpochs);
    } catch (error) {
      // A restore asks for this, and must be able to replace a damaged store.
      if (error instanceof StoreDamage) {
        return this.lastFenceOfEarlierEpochs;
      }

      throw error;
    }
  }

  /** Validates a row from another site: it must be of a known kind, and decodable. */
  isValidRow(key: Key, content: Buffer): boolean {
    return this.rowKinds.get(key.charAt(0))?.isValid(content) === true;
  }

  /** Whether a lock or a task is held under the fence. */
  isHeld(writeBatch: WriteBatch, fence: number): boolean {
    return (
      !writeBatch.areLeasesVoid &&
      [...this.holdings.values()].some((holding) => holding.isHeld(writeBatch, fence))
    );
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
    return this.tasksIn({ start: successor(after), end: endOfKeys });
  }

  hasTask(id: Key): boolean {
    return Array.from(this.tasksIn({ start: id, end: successor(id) })).length > 0;
  }

  private tasksIn(ids: Range): Iterable<[id: Key, task: Enqueue]> {
    return defined(this.taskLister, 'queues are installed')(new WriteBatch(this.store), ids);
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
  plan(actions: readonly Action[] | undefined, { writes }: Effects): PlannedChanges | Abort | Void {
    const { site, store } = this;

    if (actions === undefined && site.counts.expiringKeys === 0) {
      return noChanges;
    }

    if (!site.isDeciding()) {
      return actions === undefined || actions.every(isEnqueue) ? noChanges : notPrimary;
    }

    // A lease that began now could not be told from the void ones, so its sender must try again.
    if (site.areLeasesVoid() && actions?.some(({ kind }) => kind === 'grant')) {
      return busy;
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

    return {
      rows: writeBatch.rows,
      expiries: writeBatch.expiries,
      endedTasks: writeBatch.endedTasks,
      revivedTasks: writeBatch.revivedTasks,
    };
  }

  /** The rows that change at the next revision when a merge writes keys, tasks and TTLs. */
  rowsForMerge(
    writtenKeys: readonly Key[],
    tasks: readonly Enqueue[],
    expiries: PlannedChanges['expiries'],
  ): Row[] {
    const writeBatch = this.writeBatchAfter(writtenKeys);

    for (const { key, ttlMs } of expiries) {
      setExpiry(writeBatch, key, '', ttlMs);
    }

    for (const task of tasks) {
      this.actions.apply(writeBatch, task, () => false);
    }

    return writeBatch.rows;
  }

  /** Advances the clock and fires due timers. A tick of 0 ms only works off the backlog. */
  tick(elapsedMs: number): void {
    this.hasBacklog = false;

    // Void leases must not expire first, which would count against their tasks.
    if (!this.needsTicks || this.site.areLeasesVoid()) {
      return;
    }

    const first = this.newBatch();
    const before = first.clock;
    // The first tick of an era adds no time, since it may come right after another site's last tick
    // and would count the same interval twice.
    const addsTime = before.era === this.era && elapsedMs > 0;
    const clock = addsTime
      ? { ...before, nowMs: before.nowMs + elapsedMs, passedMs: before.nowMs }
      : { ...before, era: this.era };

    first.set(rows.clock, '', clock);

    const last = this.sweep(
      first,
      this.dueTimers(first, clock.sweptMs, clock.passedMs),
      (writeBatch, timer) => {
        writeBatch.set(rows.clock, '', { ...clock, sweptMs: parseTimer(timer).dueMs });
        this.fire(writeBatch, timer);
      },
    );

    if (!this.hasBacklog) {
      last.set(rows.clock, '', { ...clock, sweptMs: clock.passedMs });
    }

    this.commitBatch(last);
  }

  /**
   * Handles as many of the items as one tick may, committing in steps, and sets `hasBacklog` if
   * there may be more. Returns the batch of the last step, which the caller must commit.
   */
  sweep<Item>(
    first: WriteBatch,
    items: readonly Item[],
    handle: (writeBatch: WriteBatch, item: Item) => void,
  ): WriteBatch {
    let writeBatch = first;
    let sweptBytes = 0;

    this.hasBacklog = items.length >= maxSweptItems;

    for (const item of items) {
      handle(writeBatch, item);

      if (writeBatch.bytes >= maxStepBytes) {
        sweptBytes += writeBatch.bytes;
        this.commitBatch(writeBatch);
        writeBatch = this.newBatch();
      }

      if (sweptBytes >= maxSweptBytes) {
        this.hasBacklog = true;
        break;
      }
    }

    return writeBatch;
  }

  /** An empty batch on top of the stored rows. */
  newBatch(): WriteBatch {
    return new WriteBatch(this.store, {
      name: this.era,
      areLeasesVoid: this.site.areLeasesVoid(),
      lastEarlierFence: this.lastFenceOfEarlierEpochs,
      fenceGap: this.featureLevel >= 1 ? fenceGap : 1,
    });
  }

  /** Commits the batch and its expired keys at a revision of their own. */
  commitBatch({ rows: changes, expiredKeys }: WriteBatch): void {
    const deletes = expiredKeys.map((key) => ({ key: columnFamilies.data + key, value: null }));

    this.site.commit([...changes, ...deletes]);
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
    const writeBatch = this.newBatch();

    for (const key of this.site.counts.expiringKeys > 0 ? writtenKeys : []) {
      clearExpiry(writeBatch, key);
    }

    return writeBatch;
  }

  private dueTimers(writeBatch: WriteBatch, fromMs: number, throughMs: number): Key[] {
    const range = { start: numberKey(fromMs), end: numberKey(throughMs + 1) };

    return writeBatch.firstStoredIds(rows.timers, range, maxSweptItems);
  }
}
