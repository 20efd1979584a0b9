import type { Transaction } from '../command.ts';
import { isEnqueue } from '../coordination/action.ts';
import type { Effects } from '../evaluate.ts';
import type { Abort } from '../outcome.ts';
import { refusalAt } from '../sites/refusal.ts';
import { type Deed, type DeedId, originOf } from './deed.ts';
import type { History } from './history.ts';
import type { Row } from './journal.ts';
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
    const { mutations, messages, actions, timeMs } = transaction;
    const { link } = standing;
    const onlyPublishes = mutations.length === 0 && !actions?.some(isEnqueue);

    if (!journal.isOn || (onlyPublishes && messages.length + effects.writes.list.length === 0)) {
      return undefined;
    }

    const refusal = link && refusalAt(link, effects);
    const staysHere =
      link !== undefined &&
      !this.history.isDeciding &&
      onlyPublishes &&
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

  /** At a commit's revision, just before its effects are written. `own` are the rows of its actions. */
  keep(deed: Deed | undefined, own: readonly Row[]): void {
    const { history } = this;

    if (deed !== undefined && !history.isDeciding) {
      history.canon.cover(deed);
      history.outbox.add(deed, deed.id.origin === this.originOfReign);
      return;
    }

    const rows = deed ? [...own, ...history.stampsFor(deed.writes, deed.timeMs)] : own;

    for (const row of rows) {
      history.canon.write(row);
    }

    if (history.journal.isOn) {
      history.journal.write({ deed, isVerbatim: true, rows, messages: [] });
    }
  }

  /**
   * A forced recovery may find one request at two places of two logs, so it is named for the request.
   * What goes to another site is numbered in a row instead, so that its fates take no room. One view
   * numbers each deed once. But not near a change of primary, where the other log may have named it.
   */
  private idOf({ requestId, keyCheckedAt }: Transaction, source: Source): DeedId {
    const { standing } = this.history;
    const mayBeNamed =
      isPrimary(standing) ||
      standing.link?.bid !== '' ||
      (requestId?.seen ?? keyCheckedAt) <= standing.deposedAt;

    if (!mayBeNamed) {
      const origin = this.originOfReign;
      const last = standing.outbox;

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

  private get originOfReign(): string {
    return this.originNamed(`reign ${this.reign}`);
  }

  private originNamed(name: string): string {
    if (name !== this.lastOrigin.name) {
      this.lastOrigin = { name, origin: originOf(name) };
    }

    return this.lastOrigin.origin;
  }
}
