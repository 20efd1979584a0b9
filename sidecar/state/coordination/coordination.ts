/**
 * Leases, locks and queues, as a part of the state machine.
 *
 * They are rows of a space that all sites share. Only the primary decides them, and it journals the
 * rows that result, so a site that takes over finds every lease and task as it was. Their clock is a
 * row too, moved only by the leader's ticks. Each tick stands for time that has been waited out, so no
 * wrong clock or change of leader can cut a lease short.
 */

import type { Key } from '../../base/environment.ts';
import { KiB, MiB } from '../../base/limits.ts';
import { review } from '../../features/leases/state.ts';
import { endDelay, enqueue } from '../../features/queues/state.ts';
import { columnFamilies, numberKey } from '../../storage/mvcc/record.ts';
import type { History } from '../history/history.ts';
import type { Row, Step } from '../history/journal.ts';
import { nameOf } from '../history/lineage.ts';
import { type Abort, abort } from '../outcome.ts';
import type { Effects } from '../transactions/effects.ts';
import { type Action, isEnqueue } from './action.ts';
import { perform } from './actions.ts';
import { clearExpiry, expireKey } from './expiries.ts';
import { rows } from './rows.ts';
import { parseTimer, Refusal, WriteBatch } from './write-batch.ts';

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

export class Coordination {
  /** That of the entry that is being applied. */
  epochId = '';
  /** The last tick left timers that are due. It is a hint to the leader, and decides nothing. */
  hasBacklog = false;

  private readonly history: History;

  constructor(history: History) {
    this.history = history;
  }

  get needsTicks(): boolean {
    return this.history.historyMetadata.timers > 0 && this.history.isDeciding;
  }

  /**
   * The rows that a transaction comes to at the next revision. The keys of a lease that it revokes
   * are added to its effects. At another site its tasks travel in its deed, and come to no rows yet.
   */
  plan(actions: readonly Action[] | undefined, { writes }: Effects): readonly Row[] | Abort {
    const { historyMetadata, store } = this.history;

    if (actions === undefined && historyMetadata.expiringKeys === 0) {
      return none;
    }

    if (!this.history.isDeciding) {
      return actions === undefined || actions.every(isEnqueue) ? none : notPrimary;
    }

    const writeBatch = this.writeBatchAfter(writes.list.map(({ key }) => key));
    const exists = (key: Key): boolean => {
      const written = writes.get(key);

      return written === undefined ? store.latest(key) !== undefined : written !== null;
    };

    try {
      perform(writeBatch, actions ?? [], exists);
    } catch (error) {
      if (error instanceof Refusal) {
        return error.verdict;
      }

      throw error;
    }

    for (const key of writeBatch.doomedKeys) {
      writes.set(key, null);
    }

    return writeBatch.rows;
  }

  /** The rows that a step of a merge brings about, at the next revision. */
  consequencesOf({ transactionRecord, isVerbatim, rows: others }: Step): Row[] {
    const { writes = [], tasks = [] } = (isVerbatim && transactionRecord) || {};
    const writeBatch = this.writeBatchAfter([
      ...writes.map(({ key }) => key),
      ...others.flatMap(({ key }) => (key[0] === columnFamilies.data ? key.slice(1) : [])),
    ]);

    for (const task of tasks) {
      enqueue(writeBatch, task);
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
      fire(writeBatch, timer);

      if (writeBatch.bytes >= maxStepBytes) {
        sweptBytes += writeBatch.bytes;
        writeBatch = this.take(writeBatch);
      }

      if (sweptBytes >= maxSweptBytes) {
        this.hasBacklog = true;
        break;
      }
    }

    if (!this.hasBacklog) {
      writeBatch.set(rows.clock, '', { ...clock, sweptMs: clock.passedMs });
    }

    this.take(writeBatch);
  }

  private get era(): string {
    return `${this.epochId} ${nameOf(this.history.historyMetadata.link?.target ?? [])}`;
  }

  /** A write ends its key's expiry. */
  private writeBatchAfter(writtenKeys: readonly Key[]): WriteBatch {
    const { store, historyMetadata } = this.history;
    const writeBatch = new WriteBatch(store, this.era);

    for (const key of historyMetadata.expiringKeys > 0 ? writtenKeys : []) {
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
  private take({ rows: changes, doomedKeys }: WriteBatch): WriteBatch {
    const deletes = doomedKeys.map((key) => ({ key: columnFamilies.data + key, value: null }));

    this.history.advance({
      transactionRecord: undefined,
      isVerbatim: false,
      rows: [...changes, ...deletes],
      messages: [],
    });

    return this.writeBatchAfter([]);
  }
}

function fire(writeBatch: WriteBatch, timer: Key): void {
  const { kind, id } = parseTimer(timer);

  writeBatch.delete(rows.timers, timer);

  if (kind === 'lease') {
    review(writeBatch, id);
  } else if (kind === 'task') {
    endDelay(writeBatch, id);
  } else {
    expireKey(writeBatch, writeBatch.get(rows.expiries, id)?.key as Key);
  }
}
