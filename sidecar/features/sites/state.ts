/**
 * This group's place among the sites, as its log decides it.
 *
 * One site, the primary, orders the history that all share, and the others adopt its steps. Their
 * cursor moves in the same entry as their data, so each step is taken once, through any failure. A site
 * that finds its history has left the primary's hands back its deeds since the fork, and then copies.
 */

import type { Counters } from '../../base/counters.ts';
import type { History } from '../../state/history/history.ts';
import type { Link } from '../../state/history/history-metadata.ts';
import {
  areRelated,
  forkOf,
  isNewer,
  type Lineage,
  nameOf,
  reignsOf,
  withNextTerm,
} from '../../state/history/lineage.ts';
import { unfinishedAfter } from '../../state/history/reconstruction.ts';
import type { SiteSettings } from '../../state/history/settings.ts';
import { changeRefused } from '../../state/history/write-refusal.ts';
import type { Abort } from '../../state/outcome.ts';
import { allKeys } from '../../storage/mvcc/ranges.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';
import type { Order } from './commands.ts';
import { giveWay, promote, takeOverIfLevel } from './promotion.ts';
import type { Adoption } from './shipment.ts';
import { Copier } from './site-copy.ts';

export class Site {
  private readonly history: History;
  private readonly counters: Counters;
  private readonly copier: Copier;

  constructor(history: History, counters: Counters) {
    this.history = history;
    this.counters = counters;
    this.copier = new Copier(history);
  }

  /** Its keys are partly those of a copy, and must not be read. */
  get isSettling(): boolean {
    return this.history.historyMetadata.link?.phase === 'settling';
  }

  /** Why it would not follow a lineage, however new. */
  objectionTo(link: Link, lineage: Lineage): string | undefined {
    const { store } = this.history;
    const [anyKey] = link.lineage.length === 0 ? store.latestIn(allKeys) : [];
    const [anyTask] = link.lineage.length === 0 ? unfinishedAfter(store, '') : [];
    const isStranger = link.lineage.length > 0 && !areRelated(link.lineage, lineage);

    return isStranger || ((anyKey ?? anyTask) !== undefined && !link.isReset)
      ? 'the two sites hold data and share no history; reset the one whose data is to be given up'
      : undefined;
  }

  link(settings: SiteSettings, id: string): Abort | undefined {
    const { historyMetadata, journal, store } = this.history;
    const { link } = historyMetadata;

    if (link !== undefined) {
      const { site, service } = link.settings;

      if (site !== settings.site || service !== settings.service) {
        return changeRefused(
          `This group is linked as the site ${site} of ${service}. Unlink it first.`,
        );
      }

      link.settings = settings;

      return undefined;
    }

    if (!journal.isOn) {
      journal.restartAt(store.revision);
    }

    const isFirst = settings.primary === settings.site;
    const root = { number: 1, id, primary: settings.site, from: historyMetadata.position };

    historyMetadata.link = {
      settings,
      phase: isFirst ? 'primary' : 'joining',
      lineage: isFirst ? [root] : [],
      target: isFirst ? [root] : [],
      fork: 0,
      copy: { position: 0, through: '' },
      bid: '',
      isReset: false,
      messageGaps: 0,
    };

    return undefined;
  }

  obey(order: Exclude<Order, { to: 'configure' | 'link' | 'proceed' }>): Abort | undefined {
    const { historyMetadata } = this.history;
    const { link } = historyMetadata;

    if (link === undefined) {
      return order.to === 'unlink'
        ? undefined
        : changeRefused('This group is not linked to other sites.');
    }

    if (link.phase === 'settling') {
      return changeRefused('This site is putting a copy in place. Try again in a moment.');
    }

    switch (order.to) {
      case 'unlink':
        return historyMetadata.outbox.size > 0
          ? changeRefused(
              'This site has transactions that are not merged. Wait, or promote it first.',
            )
          : this.unlink();
      case 'reset':
        Object.assign(link, { phase: 'joining', lineage: [], target: [], bid: '', isReset: true });

        return undefined;
      case 'follow':
        return this.follow(link, order.lineage);
      case 'copy':
        if (link.phase === 'handing-back' && order.term === nameOf(link.target)) {
          this.beginCopy(link, link.lineage.length === 0 ? 0 : link.fork);
        }

        return undefined;
      case 'seize':
      case 'bid':
        return promote(historyMetadata, link, order);
      case 'yield':
        return giveWay(historyMetadata, link, order);
    }
  }

  /** Returns false if the shipment does not go on from where this site is. */
  adopt({ term, asked, after, records, page }: Adoption): boolean {
    const { history } = this;
    const { store, historyMetadata, journal } = history;
    const { link } = historyMetadata;

    if (
      link === undefined ||
      term !== nameOf(link.target) ||
      asked !== cursorOf(link, historyMetadata.position)
    ) {
      return false;
    }

    if (after !== asked) {
      link.messageGaps += Number(link.lineage.length > 0 && link.settings.topics.length > 0);
      this.beginCopy(link, after);
    }

    for (const record of records) {
      if (link.phase === 'copying') {
        link.copy.position = record.position;
        this.copier.follow(link, record.step);
      } else {
        store.revision = Math.max(store.revision + 1, record.position);
        history.take(record.step);
        journal.append(record);
      }
    }

    this.counters.adoptedRecords += records.length;

    // This site's journal can only go on upwards, so a copy from before its end is of no use.
    const isWanted = link.phase === 'copying' && link.copy.position >= historyMetadata.position;

    if (isWanted && page?.after === link.copy.through && this.copier.takePage(link, page)) {
      link.phase = 'settling';
      this.proceed();
    }

    takeOverIfLevel(historyMetadata, link);

    return true;
  }

  proceed(): void {
    const { link } = this.history.historyMetadata;

    if (link?.phase === 'settling' && this.copier.swap(link)) {
      this.counters.siteCopies += 1;
      this.history.journal.restartAt(link.copy.position);
      Object.assign(link, { phase: 'following', lineage: link.target, isReset: false });
      takeOverIfLevel(this.history.historyMetadata, link);
    }
  }

  /**
   * After `fork`, the ended epoch may have given other steps the same positions, so a primary begins a
   * new term there. It may also have taken over the term that it had bid for, so the bid lapses.
   */
  beginEpoch(id: string, fork: number): void {
    const { historyMetadata, outbox } = this.history;
    const { link, position } = historyMetadata;

    if (link === undefined) {
      return;
    }

    const { lineage, phase, settings } = link;

    link.bid = '';
    outbox.doubtAfter(fork);

    if (phase !== 'settling' && reignsOf(lineage, settings.site, fork).length > 0) {
      const from = Math.min(position, fork);

      link.lineage = withNextTerm(lineage, { id, primary: settings.site, from });

      if (phase === 'primary') {
        link.target = link.lineage;
      } else {
        this.steer(link);
      }
    }
  }

  /** Whatever this site shows becomes its own data. */
  unlink(): undefined {
    const { historyMetadata, journal, store, outbox } = this.history;

    if (historyMetadata.link !== undefined) {
      for (const columnFamily of [
        columnFamilies.outbox,
        columnFamilies.shadows,
        columnFamilies.staged,
        columnFamilies.heard,
      ]) {
        const table = store.table(columnFamily);

        for (const key of Array.from(table.range(allKeys), ([each]) => each)) {
          table.delete(key);
        }
      }

      outbox.forget();
      historyMetadata.link = undefined;
      journal.restartAt(store.revision);
    }
  }

  private follow(link: Link, lineage: Lineage): Abort | undefined {
    const objection = this.objectionTo(link, lineage);

    if (objection === undefined && isNewer(lineage, link.target)) {
      link.target = [...lineage];
      this.steer(link);
    }

    return objection === undefined ? undefined : changeRefused(objection);
  }

  /** Finds the way from the history that it holds to the one that it is to hold. */
  private steer(link: Link): void {
    const { history } = this;
    const { position } = history.historyMetadata;
    const isJoining = link.lineage.length === 0;

    link.fork = isJoining ? position : Math.min(position, forkOf(link.lineage, link.target));

    if (!isJoining && link.fork === position) {
      link.lineage = link.target;
      link.phase = 'following';
      takeOverIfLevel(history.historyMetadata, link);
      return;
    }

    link.phase = 'handing-back';

    const after = Math.max(link.fork, history.journal.start);

    // These deeds will come again, as steps of the other history.
    for (const [, transactionRecord] of history.journal.transactionRecordsBetween(
      after,
      position,
    )) {
      if (transactionRecord.messages.length > 0 && transactionRecord.flaw === undefined) {
        history.noteHeard(transactionRecord);
      }
    }
  }

  private beginCopy(link: Link, position: number): void {
    link.phase = 'copying';
    link.copy = { position, through: '' };
  }
}

/** The position that a site needs records after. Undefined if it needs none. */
export function cursorOf({ phase, copy }: Link, position: number): number | undefined {
  if (phase === 'copying') {
    return copy.position;
  }

  return phase === 'following' ? position : undefined;
}
