import type { Transaction } from '../command.ts';
import type { Effects } from '../evaluate.ts';
import type { Abort } from '../outcome.ts';
import { refusalAt } from '../sites/refusal.ts';
import { type Deed, type DeedId, originOf } from './deed.ts';
import type { History } from './history.ts';
import { crossesSites } from './settings.ts';
import { isPrimary } from './standing.ts';
import { witness } from './witness.ts';

/** Where a command stood in its sender's batches. It is the same in every log that has the command. */
export interface Source {
  readonly sender: string;
  readonly incarnation: number;
  readonly counter: number;
  readonly index: number;
}

/** Keeps a deed of each commit while the journal is on: there, or for the primary site to merge. */
export class Scribe {
  /** Names the epoch and the view of the entry that is being applied. */
  reign = '';

  private readonly history: History;
  private lastOrigin = { name: '', origin: '' };

  constructor(history: History) {
    this.history = history;
  }

  /** Undefined if no deed is needed. Nothing changes until `keep`. */
  draft(transaction: Transaction, effects: Effects, source: Source): Deed | Abort | undefined {
    const { store, journal, standing, site } = this.history;
    const { mutations, messages, timeMs } = transaction;
    const { link } = standing;

    if (!journal.isOn || mutations.length + messages.length === 0) {
      return undefined;
    }

    const refusal = link && refusalAt(link, effects);
    const staysHere =
      link !== undefined &&
      this.isUnmerged &&
      mutations.length === 0 &&
      !messages.some(({ topic }) => crossesSites(link.settings, topic));

    if (refusal !== undefined || staysHere) {
      return refusal;
    }

    return witness(store, transaction, effects, {
      id: this.idOf(transaction, source),
      timeMs: timeMs ?? 0,
      site,
      isHeard: true,
      // With no time, it was sent before the journal was on, and its reads may have been left out.
      flaw: timeMs === undefined ? 'inexact' : undefined,
    });
  }

  /** At the deed's revision, just before its effects are written. */
  keep(deed: Deed): void {
    const { history } = this;

    if (this.isUnmerged) {
      history.canon.cover(deed);
      history.outbox.add(deed);
      return;
    }

    const rows = history.stampsFor(deed.writes, deed.timeMs);

    for (const row of rows) {
      history.canon.write(row);
    }

    history.journal.write({ deed, isVerbatim: true, rows, messages: [] });
  }

  /** A new primary's commits queue behind those that it has yet to merge, which they may rest on. */
  private get isUnmerged(): boolean {
    const { standing } = this.history;

    return !isPrimary(standing) || standing.outbox.size > 0;
  }

  /**
   * A forced recovery may find one request at two places of two logs, so it is named for the request.
   * What goes to another site is numbered in a row instead, so that its fates take no room. One view
   * numbers each deed once.
   */
  private idOf({ requestId }: Transaction, source: Source): DeedId {
    if (this.isUnmerged) {
      const origin = this.originNamed(`reign ${this.reign}`);
      const last = this.history.standing.outbox;

      return { origin, sequence: origin === last.origin ? last.sequence + 1 : 1 };
    }

    if (requestId !== undefined) {
      return {
        origin: this.originNamed(`client ${requestId.client}`),
        sequence: requestId.sequence,
      };
    }

    const { sender, incarnation, counter, index } = source;

    return {
      origin: this.originNamed(`batch ${sender} ${incarnation} ${counter}`),
      sequence: index + 1,
    };
  }

  private originNamed(name: string): string {
    if (name !== this.lastOrigin.name) {
      this.lastOrigin = { name, origin: originOf(name) };
    }

    return this.lastOrigin.origin;
  }
}
