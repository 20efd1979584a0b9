/**
 * This group's place among the sites, as its log decides it.
 *
 * One site, the primary, orders the history that all share, and the others adopt its steps. Their
 * cursor moves in the same entry as their data, so each step is taken once, through any failure. A site
 * that finds its history has left the primary's hands back its deeds since the fork, and then copies.
 */

import type { Counters } from '../../base/counters.ts';
import { allKeys } from '../../store/ranges.ts';
import { spaces } from '../../store/record.ts';
import type { History } from '../merging/history.ts';
import type { SiteSettings } from '../merging/settings.ts';
import type { Link } from '../merging/standing.ts';
import { unfinishedAfter } from '../merging/traces.ts';
import type { Abort } from '../outcome.ts';
import type { Adoption } from './adoption.ts';
import { Copier } from './copier.ts';
import type { Order } from './directive.ts';
import {
  areRelated,
  forkOf,
  isNewer,
  type Lineage,
  nameOf,
  reignsOf,
  withNextTerm,
} from './lineage.ts';
import { changeRefused } from './refusal.ts';
import { giveWay, promote, takeOverIfLevel } from './succession.ts';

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
    return this.history.standing.link?.phase === 'settling';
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
    const { standing, journal, store } = this.history;
    const { link } = standing;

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
    const root = { number: 1, id, primary: settings.site, from: standing.position };

    standing.link = {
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
    const { standing } = this.history;
    const { link } = standing;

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
        return standing.outbox.size > 0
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
        return promote(standing, link, order);
      case 'yield':
        return giveWay(standing, link, order);
    }
  }

  /** Returns false if the shipment does not go on from where this site is. */
  adopt({ term, asked, after, records, page }: Adoption): boolean {
    const { history } = this;
    const { store, standing, journal } = history;
    const { link } = standing;

    if (
      link === undefined ||
      term !== nameOf(link.target) ||
      asked !== cursorOf(link, standing.position)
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
    const isWanted = link.phase === 'copying' && link.copy.position >= standing.position;

    if (isWanted && page?.after === link.copy.through && this.copier.takePage(link, page)) {
      link.phase = 'settling';
      this.proceed();
    }

    takeOverIfLevel(standing, link);

    return true;
  }

  proceed(): void {
    const { link } = this.history.standing;

    if (link?.phase === 'settling' && this.copier.swap(link)) {
      this.counters.siteCopies += 1;
      this.history.journal.restartAt(link.copy.position);
      Object.assign(link, { phase: 'following', lineage: link.target, isReset: false });
      takeOverIfLevel(this.history.standing, link);
    }
  }

  /**
   * After `fork`, the ended epoch may have given other steps the same positions, so a primary begins a
   * new term there. It may also have taken over the term that it had bid for, so the bid lapses.
   */
  beginEpoch(id: string, fork: number): void {
    const { standing, outbox } = this.history;
    const { link, position } = standing;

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
    const { standing, journal, store, outbox } = this.history;

    if (standing.link !== undefined) {
      for (const space of [spaces.outbox, spaces.shadows, spaces.staged, spaces.heard]) {
        const table = store.table(space);

        for (const key of Array.from(table.range(allKeys), ([each]) => each)) {
          table.delete(key);
        }
      }

      outbox.forget();
      standing.link = undefined;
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
    const { position } = history.standing;
    const isJoining = link.lineage.length === 0;

    link.fork = isJoining ? position : Math.min(position, forkOf(link.lineage, link.target));

    if (!isJoining && link.fork === position) {
      link.lineage = link.target;
      link.phase = 'following';
      takeOverIfLevel(history.standing, link);
      return;
    }

    link.phase = 'handing-back';

    const after = Math.max(link.fork, history.journal.start);

    // These deeds will come again, as steps of the other history.
    for (const [, deed] of history.journal.deedsBetween(after, position)) {
      if (deed.messages.length > 0 && deed.flaw === undefined) {
        history.noteHeard(deed);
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
