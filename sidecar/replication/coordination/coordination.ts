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
import { numberKey, spaces } from '../../store/record.ts';
import type { Effects } from '../evaluate.ts';
import type { History } from '../merging/history.ts';
import type { Row, Step } from '../merging/journal.ts';
import { type Abort, abort } from '../outcome.ts';
import { nameOf } from '../sites/lineage.ts';
import { type Action, isEnqueue } from './action.ts';
import { perform } from './actions.ts';
import { clearExpiry, expireKey } from './expiries.ts';
import { review } from './leases.ts';
import { endDelay, enqueue } from './queues.ts';
import { rows } from './records.ts';
import { parseTimer, Refusal, Sheet } from './sheet.ts';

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
    return this.history.standing.timers > 0 && this.history.isDeciding;
  }

  /**
   * The rows that a transaction comes to at the next revision. The keys of a lease that it revokes
   * are added to its effects. At another site its tasks travel in its deed, and come to no rows yet.
   */
  plan(actions: readonly Action[] | undefined, { writes }: Effects): readonly Row[] | Abort {
    const { standing, store } = this.history;

    if (actions === undefined && standing.expiringKeys === 0) {
      return none;
    }

    if (!this.history.isDeciding) {
      return actions === undefined || actions.every(isEnqueue) ? none : notPrimary;
    }

    const sheet = this.sheetAfter(writes.list.map(({ key }) => key));
    const exists = (key: Key): boolean => {
      const written = writes.get(key);

      return written === undefined ? store.latest(key) !== undefined : written !== null;
    };

    try {
      perform(sheet, actions ?? [], exists);
    } catch (error) {
      if (error instanceof Refusal) {
        return error.verdict;
      }

      throw error;
    }

    for (const key of sheet.doomedKeys) {
      writes.set(key, null);
    }

    return sheet.rows;
  }

  /** The rows that a step of a merge brings about, at the next revision. */
  consequencesOf({ deed, isVerbatim, rows: others }: Step): Row[] {
    const { writes = [], tasks = [] } = (isVerbatim && deed) || {};
    const sheet = this.sheetAfter([
      ...writes.map(({ key }) => key),
      ...others.flatMap(({ key }) => (key[0] === spaces.data ? key.slice(1) : [])),
    ]);

    for (const task of tasks) {
      enqueue(sheet, task);
    }

    return sheet.rows;
  }

  /** A tick of no time only goes on with what is due. */
  tick(elapsedMs: number): void {
    this.hasBacklog = false;

    if (!this.needsTicks) {
      return;
    }

    let sheet = this.sheetAfter([]);
    const before = sheet.clock;
    // The first tick of an era may follow at once on another site's last.
    const counts = before.era === this.era && elapsedMs > 0;
    const clock = counts
      ? { ...before, nowMs: before.nowMs + elapsedMs, passedMs: before.nowMs }
      : { ...before, era: this.era };
    const due = this.dueTimers(sheet, clock.sweptMs, clock.passedMs);
    let sweptBytes = 0;

    this.hasBacklog = due.length >= maxSweptTimers;
    sheet.set(rows.clock, '', clock);

    for (const timer of due) {
      sheet.set(rows.clock, '', { ...clock, sweptMs: parseTimer(timer).dueMs });
      fire(sheet, timer);

      if (sheet.bytes >= maxStepBytes) {
        sweptBytes += sheet.bytes;
        sheet = this.take(sheet);
      }

      if (sweptBytes >= maxSweptBytes) {
        this.hasBacklog = true;
        break;
      }
    }

    if (!this.hasBacklog) {
      sheet.set(rows.clock, '', { ...clock, sweptMs: clock.passedMs });
    }

    this.take(sheet);
  }

  private get era(): string {
    return `${this.epochId} ${nameOf(this.history.standing.link?.target ?? [])}`;
  }

  /** A write ends its key's expiry. */
  private sheetAfter(writtenKeys: readonly Key[]): Sheet {
    const { store, standing } = this.history;
    const sheet = new Sheet(store, this.era);

    for (const key of standing.expiringKeys > 0 ? writtenKeys : []) {
      clearExpiry(sheet, key);
    }

    return sheet;
  }

  private dueTimers(sheet: Sheet, fromMs: number, throughMs: number): Key[] {
    const range = { start: numberKey(fromMs), end: numberKey(throughMs + 1) };
    const due: Key[] = [];

    for (const timer of sheet.storedIds(rows.timers, range)) {
      if (due.push(timer) >= maxSweptTimers) {
        break;
      }
    }

    return due;
  }

  /** Returns a new sheet. */
  private take({ rows: changes, doomedKeys }: Sheet): Sheet {
    const deletes = doomedKeys.map((key) => ({ key: spaces.data + key, value: null }));

    this.history.advance({
      deed: undefined,
      isVerbatim: false,
      rows: [...changes, ...deletes],
      messages: [],
    });

    return this.sheetAfter([]);
  }
}

function fire(sheet: Sheet, timer: Key): void {
  const { kind, id } = parseTimer(timer);

  sheet.delete(rows.timers, timer);

  if (kind === 'lease') {
    review(sheet, id);
  } else if (kind === 'task') {
    endDelay(sheet, id);
  } else {
    expireKey(sheet, sheet.get(rows.expiries, id)?.key as Key);
  }
}
