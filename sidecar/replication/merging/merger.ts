/**
 * The one way in for every diverged history: tentative commits, an ended epoch, and other sites.
 *
 * Each deed is certified again, in order and whole. One that read from a loser finds another value
 * here, and so loses too. No loser is dropped: each is listed as a conflict, in the same revision that
 * records its fate.
 */

import { blankCommit } from '../../base/blank-commit.ts';
import type { Counters } from '../../base/counters.ts';
import { contentOf, numberKey, spaces } from '../../store/record.ts';
import type { Merge, Resolution, Transaction } from '../command.ts';
import { lastIdAt } from '../coordination/queues.ts';
import { Effects } from '../evaluate.ts';
import { abort, busy, commitAt, type Outcome } from '../outcome.ts';
import type { StepBudget } from '../procedures/step-budget.ts';
import { decodeConflict, encodeConflict } from './conflict.ts';
import { blankDeed, type Deed, mutationsOf, originOf, parseTicket, withoutReads } from './deed.ts';
import { fateRow } from './fates.ts';
import type { History } from './history.ts';
import type { Row, Step } from './journal.ts';
import type { Referee, Ruling } from './referee.ts';
import { isPrimary } from './standing.ts';
import { tracesAfter, unfinishedAfter } from './traces.ts';
import { witness } from './witness.ts';

const maxFatesPerStep = 5000;
const maxOwnDeedsAtOnce = 2000;

const notPrimary = abort('WRONG_SITE', '', 'Only the primary site merges, and resolves conflicts.');

const bareTransaction: Transaction = {
  kind: 'transaction',
  ...blankCommit,
  snapshot: 0,
  keyCheckedAt: 0,
};

export class Merger {
  private readonly history: History;
  private readonly referee: Referee;
  private readonly counters: Counters;

  constructor(history: History, referee: Referee, counters: Counters) {
    this.history = history;
    this.referee = referee;
    this.counters = counters;
  }

  /** If it is void, the deeds are to be sent again, and those that were merged are passed over. */
  merge({ deeds, fork, atLeast }: Merge, budget: StepBudget): Outcome {
    const { history } = this;
    const { store, standing } = history;

    if (!isPrimary(standing)) {
      return notPrimary;
    }

    if (standing.position < atLeast) {
      store.revision = Math.max(store.revision, atLeast);
      history.decide({});
    }

    const isCertain = fork === undefined || this.vouchAfter(fork);

    for (const deed of deeds) {
      if (budget.isSpent) {
        return busy;
      }

      // A deed of this site that it has neither merged nor yet to merge was lost with an epoch.
      const isForgotten = deed.site === history.site && standing.outbox.size === 0;
      const arrived = isForgotten ? { ...deed, isHeard: false } : deed;

      this.mergeOne(isCertain ? arrived : withoutReads(arrived, deed.flaw ?? 'inexact'), budget);
    }

    return commitAt(store.revision);
  }

  /** On a site that has become the primary: merges some of what it had yet to send. */
  mergeOwn(budget: StepBudget): void {
    const { history } = this;

    for (let count = 0; count < maxOwnDeedsAtOnce && !budget.isSpent; count += 1) {
      const head = history.outbox.head();

      if (head === undefined) {
        return;
      }

      if (history.fates.has(head.deed.id)) {
        history.store.revision += 1;
        history.settleOwnDeeds();
        history.canon.show([]);
      } else {
        this.mergeOne(head.deed, budget, head.revision);
      }
    }
  }

  /**
   * This history's own deeds have no fates, since they were never merged. But a history that diverged
   * before them may have had them too, so they are given fates before any of its deeds are merged.
   * Returns false if the journal no longer goes back that far.
   */
  vouchAfter(fork: number): boolean {
    const { standing, journal } = this.history;

    if (fork < standing.vouchedAfter && journal.covers(fork)) {
      const through = standing.vouchedAfter;

      standing.vouchedAfter = fork;
      this.giveFates(Array.from(journal.deedsBetween(fork, through), ([, { id }]) => id));
    }

    return fork >= standing.vouchedAfter;
  }

  /** As `vouchAfter`, for the copies that have no journal to tell their deeds by. */
  vouchForTraces(fork: number): void {
    const { store } = this.history;

    this.giveFates([
      ...Array.from(tracesAfter(store, fork) ?? [], ({ id }) => id),
      ...Array.from(unfinishedAfter(store, lastIdAt(fork)), ([, { id }]) => id),
    ]);
  }

  resolve({ ticket, applies, timeMs }: Resolution): Outcome {
    const { history } = this;
    const { canon, fates, store } = history;
    const id = parseTicket(ticket);
    const key = id && fates.lossOf(id)?.conflict;
    const stored = key === undefined ? undefined : canon.valueAt(spaces.conflicts, key);

    if (!isPrimary(history.standing) || stored === undefined) {
      return isPrimary(history.standing) ? abort('NO_SUCH_CONFLICT') : notPrimary;
    }

    const { deed: loser, settlement } = decodeConflict(stored);
    const closing: Row = { key: spaces.conflicts + key, value: null };
    // The conflict may be open in two histories, and its writes must still be made only once.
    const secondChance = { origin: originOf(`resolution ${ticket}`), sequence: 1 };

    if (applies && settlement !== 'kept-survivor') {
      return abort('CHANGE_REFUSED', '', 'The conflict has had its effect. It can only be closed.');
    }

    if (!applies || fates.has(secondChance)) {
      history.decide({ rows: [closing] });

      return commitAt(store.revision);
    }

    const transaction = {
      ...bareTransaction,
      mutations: mutationsOf(loser),
      messages: loser.messages,
      actions: loser.tasks,
    };
    const effects = Effects.of(canon, transaction.mutations);
    const signature = { ...loser, id: secondChance, timeMs, flaw: undefined };
    const deed =
      effects.kind === 'aborted' ? effects : witness(canon, transaction, effects, signature);

    if ('kind' in deed) {
      return deed;
    }

    const rows = [closing, ...fates.rowsFor(deed.id), ...history.stampsFor(deed.writes, timeMs)];

    history.decide({ deed, isVerbatim: true, rows });

    return commitAt(store.revision);
  }

  /** `ownRevision` is where it has taken effect on this site, if it has. */
  private mergeOne(arrived: Deed, budget: StepBudget, ownRevision?: number): void {
    const { history, counters } = this;
    const { fates, duplicates } = history;
    const { id } = arrived;

    if (fates.has(id)) {
      return;
    }

    const deed = this.newsIn({ ...arrived, site: arrived.site || history.site });
    const twin = duplicates.commitUnder(deed.idempotencyKey);
    const isRepeat = twin !== undefined && twin.revision !== ownRevision;

    counters.mergedTransactions += 1;

    if (isRepeat || deed.writes.length + deed.messages.length + deed.tasks.length === 0) {
      history.decide({ deed: { ...blankDeed, id }, rows: fates.rowsFor(id) });
    } else {
      history.decide(this.stepFor(deed, this.referee.rule(deed, budget)));
    }
  }

  /** Of a truncated history only the keys are known, and those that are the same here are no loss. */
  private newsIn(deed: Deed): Deed {
    const differs = ({ key, value }: Deed['writes'][number]): boolean => {
      const record = this.history.canon.latest(key);

      return record === undefined || !value?.equals(contentOf(record));
    };

    return deed.flaw === 'truncated' ? { ...deed, writes: deed.writes.filter(differs) } : deed;
  }

  private stepFor(deed: Deed, { conflict, effects, substitute }: Ruling): Partial<Step> {
    const { history } = this;
    const key = numberKey(history.store.revision + 1);
    const written = (effects ?? substitute?.effects)?.writes.list ?? [];
    const rows = [
      ...history.fates.rowsFor(
        deed.id,
        conflict && { settlement: conflict.settlement, conflict: key },
      ),
      ...history.stampsFor(written, deed.timeMs),
    ];

    if (conflict !== undefined) {
      this.counters.mergeConflicts += 1;
      rows.push({ key: spaces.conflicts + key, value: encodeConflict(conflict) });
    }

    if (effects !== undefined) {
      const writes = deed.writes.map((write) =>
        write.addition ? { ...write, value: effects.writes.get(write.key) ?? null } : write,
      );

      return { deed: { ...deed, writes }, isVerbatim: true, rows };
    }

    if (substitute !== undefined) {
      const substitutes = written.map(({ key, value }) => ({ key: spaces.data + key, value }));

      return { deed, rows: [...rows, ...substitutes], messages: substitute.messages };
    }

    // A person may act on the loss, so it must not win if this history is merged into another.
    return { deed: withoutReads(deed, conflict?.cause ?? 'changed'), rows };
  }

  private giveFates(all: readonly Deed['id'][]): void {
    const { history } = this;
    const ids = all.filter((id) => !history.fates.has(id));

    for (let start = 0; start < ids.length; start += maxFatesPerStep) {
      history.decide({ rows: ids.slice(start, start + maxFatesPerStep).map((id) => fateRow(id)) });
    }
  }
}
