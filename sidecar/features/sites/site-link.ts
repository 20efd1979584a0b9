/**
 * This group's place among the sites, as its log decides it.
 *
 * One site, the primary, orders the history that all share, and the others adopt its steps. Their
 * cursor moves in the same entry as their data, so each step is taken once, through any failure. A site
 * that finds its history has left the primary's hands back its deeds since the fork, and then copies.
 */

import type { Counters } from '../../base/counters.ts';
import type { StateCore } from '../../state/core.ts';
import type { History } from '../../state/history/history.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import {
  areRelated,
  forkOf,
  generationName,
  isNewer,
  type Lineage,
  rangesDecidedBy,
  withNextGeneration,
} from '../../state/history/lineage.ts';
import type { SiteSettings } from '../../state/history/settings.ts';
import { changeRefused } from '../../state/history/write-refusal.ts';
import type { Abort } from '../../state/outcome.ts';
import type { Writer } from '../../state/writer.ts';
import { allKeys } from '../../storage/mvcc/ranges.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';
import { takeOverIfCaughtUp } from './promotion.ts';
import type { ReceivedShipment } from './shipment.ts';
import { SnapshotCopier } from './site-copy.ts';

export class SiteLink {
  private readonly history: History;
  private readonly writer: Writer;
  private readonly counters: Counters;
  private readonly copier: SnapshotCopier;

  constructor({ history, writer, counters }: Pick<StateCore, 'history' | 'writer' | 'counters'>) {
    this.history = history;
    this.writer = writer;
    this.counters = counters;
    this.copier = new SnapshotCopier(history, writer);
  }

  link(settings: SiteSettings, id: string): Abort | undefined {
    const { metadata, journal, store } = this.history;
    const { link } = metadata;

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
    const root = { number: 1, id, primary: settings.site, from: metadata.position };

    metadata.link = {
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

  reset(link: LinkState): undefined {
    Object.assign(link, { phase: 'joining', lineage: [], target: [], bid: '', isReset: true });
  }

  /** Only if the hand-back that has just ended was to the generation that is to be followed. */
  copy(link: LinkState, generation: string): undefined {
    if (link.phase === 'handing-back' && generation === generationName(link.target)) {
      this.beginCopy(link, link.lineage.length === 0 ? 0 : link.fork);
    }
  }

  /** Returns false if the shipment does not go on from where this site is. */
  applyShipment({ term, asked, after, records, page }: ReceivedShipment): boolean {
    const { history } = this;
    const { metadata, journal } = history;
    const { link } = metadata;

    if (
      link === undefined ||
      term !== generationName(link.target) ||
      asked !== cursorOf(link, metadata.position)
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
        this.writer.nextRevision(record.position);
        history.applyStep(record.step);
        journal.append(record);
      }
    }

    this.counters.adoptedRecords += records.length;

    // This site's journal can only go on upwards, so a copy from before its end is of no use.
    const isWanted = link.phase === 'copying' && link.copy.position >= metadata.position;

    if (isWanted && page?.after === link.copy.through && this.copier.takePage(link, page)) {
      link.phase = 'settling';
      this.continueSwap();
    }

    takeOverIfCaughtUp(metadata, link);

    return true;
  }

  continueSwap(): void {
    const { link } = this.history.metadata;

    if (link?.phase === 'settling' && this.copier.swap(link)) {
      this.counters.siteCopies += 1;
      this.history.journal.restartAt(link.copy.position);
      Object.assign(link, { phase: 'following', lineage: link.target, isReset: false });
      takeOverIfCaughtUp(this.history.metadata, link);
    }
  }

  /**
   * After `fork`, the ended epoch may have given other steps the same positions, so a primary begins a
   * new term there. It may also have taken over the term that it had bid for, so the bid lapses.
   */
  beginEpoch(id: string, fork: number): void {
    const { metadata, outbox } = this.history;
    const { link, position } = metadata;

    if (link === undefined) {
      return;
    }

    const { lineage, phase, settings } = link;

    link.bid = '';
    outbox.doubtAfter(fork);

    if (phase !== 'settling' && rangesDecidedBy(lineage, settings.site, fork).length > 0) {
      const from = Math.min(position, fork);

      link.lineage = withNextGeneration(lineage, { id, primary: settings.site, from });

      if (phase === 'primary') {
        link.target = link.lineage;
      } else {
        this.planCatchUp(link);
      }
    }
  }

  /** Whatever this site shows becomes its own data. */
  unlink(): undefined {
    const { metadata, journal, store, outbox } = this.history;

    if (metadata.link !== undefined) {
      for (const columnFamily of [
        columnFamilies.outbox,
        columnFamilies.unmergedOverlay,
        columnFamilies.staged,
        columnFamilies.deliveredRecords,
      ]) {
        const table = store.table(columnFamily);

        for (const key of Array.from(table.range(allKeys), ([each]) => each)) {
          table.delete(key);
        }
      }

      outbox.reset();
      metadata.link = undefined;
      journal.restartAt(store.revision);
    }
  }

  follow(link: LinkState, lineage: Lineage): Abort | undefined {
    const objection = whyNotFollow(this.history, link, lineage);

    if (objection === undefined && isNewer(lineage, link.target)) {
      link.target = [...lineage];
      this.planCatchUp(link);
    }

    return objection === undefined ? undefined : changeRefused(objection);
  }

  /** Finds the way from the history that it holds to the one that it is to hold. */
  private planCatchUp(link: LinkState): void {
    const { history } = this;
    const { position } = history.metadata;
    const isJoining = link.lineage.length === 0;

    link.fork = isJoining ? position : Math.min(position, forkOf(link.lineage, link.target));

    if (!isJoining && link.fork === position) {
      link.lineage = link.target;
      link.phase = 'following';
      takeOverIfCaughtUp(history.metadata, link);
      return;
    }

    link.phase = 'handing-back';

    const after = Math.max(link.fork, history.journal.start);

    // These deeds will come again, as steps of the other history.
    for (const [, transactionRecord] of history.journal.transactionRecordsBetween(
      after,
      position,
    )) {
      if (transactionRecord.messages.length > 0 && transactionRecord.knownConflict === undefined) {
        history.markDelivered(transactionRecord);
      }
    }
  }

  private beginCopy(link: LinkState, position: number): void {
    link.phase = 'copying';
    link.copy = { position, through: '' };
  }
}

/** The position that a site needs records after. Undefined if it needs none. */
export function cursorOf({ phase, copy }: LinkState, position: number): number | undefined {
  if (phase === 'copying') {
    return copy.position;
  }

  return phase === 'following' ? position : undefined;
}

/** Why a site would not follow a lineage, however new. */
export function whyNotFollow(
  { store, coordination }: HistoryReader,
  link: LinkState,
  lineage: Lineage,
): string | undefined {
  const [anyKey] = link.lineage.length === 0 ? store.latestIn(allKeys) : [];
  const [anyTask] = link.lineage.length === 0 ? coordination.tasksAfter('') : [];
  const isUnrelated = link.lineage.length > 0 && !areRelated(link.lineage, lineage);

  return isUnrelated || ((anyKey ?? anyTask) !== undefined && !link.isReset)
    ? 'the two sites hold data and share no history; reset the one whose data is to be given up'
    : undefined;
}
