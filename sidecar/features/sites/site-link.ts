/**
 * The replicated state machine of this group's link to other sites.
 *
 * One site, the primary, orders the shared history, and the others apply its steps. A follower's
 * cursor moves in the same log entry as its data, so each step is applied exactly once, whatever
 * fails. A site whose history has forked from the primary's hands back its transactions since the
 * fork for merging, and then copies the primary's data.
 */

import type { Counters } from '../../base/counters.ts';
import type { StateCore } from '../../state/core.ts';
import type { History } from '../../state/history/history.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import {
  areRelated,
  forkOf,
  generationName,
  isNewer,
  type Lineage,
  lastFollowed,
  rangesDecidedBy,
  withNextGeneration,
  withRecoveredGeneration,
} from '../../state/history/lineage.ts';
import type { SiteSettings } from '../../state/history/settings.ts';
import { changeRefused } from '../../state/history/write-refusal.ts';
import type { Abort } from '../../state/outcome.ts';
import type { Writer } from '../../state/writer.ts';
import { rejoin } from './departure.ts';
import { isRebuilt, whyNotFollow } from './may-follow.ts';
import { takeOverIfCaughtUp } from './promotion.ts';
import {
  beginNotingDelivered,
  countMessageGap,
  deliveredThrough,
  noteSomeDelivered,
} from './redelivery.ts';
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

    if (this.history.featureLevel >= 1 && metadata.former === undefined) {
      metadata.hasNotesFromStart = true;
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

  /**
   * Starts the copy, unless the target generation has changed since the hand-back that just ended.
   * It must be called again for as long as the site has delivered messages left to note.
   */
  copy(link: LinkState, generation: string): undefined {
    if (
      link.phase === 'handing-back' &&
      generation === generationName(link.target) &&
      noteSomeDelivered(this.history, link)
    ) {
      this.beginCopy(link, deliveredThrough(this.history, link) ?? 0);
    }
  }

  /** Returns false if the shipment does not continue from this site's cursor. */
  applyShipment({
    term,
    asked,
    after,
    records,
    page,
    hasKeys,
    caughtUpAtMs,
  }: ReceivedShipment): boolean {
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
      countMessageGap(history, link);
      this.beginCopy(link, after);
    }

    for (const record of records) {
      if (link.phase === 'copying') {
        link.copy.position = record.position;
        this.copier.applyStep(link, record.step, hasKeys);
      } else {
        this.writer.nextRevision(record.position);
        history.applyStep(record.step);
        journal.append(record);
      }
    }

    this.counters.adoptedRecords += records.length;

    // Journal positions only rise, so a copy from before this site's own position cannot be used.
    const isWanted = link.phase === 'copying' && link.copy.position >= metadata.position;

    if (
      isWanted &&
      page?.after === link.copy.through &&
      this.copier.stagePage(link, page, hasKeys)
    ) {
      link.phase = 'settling';
      this.continueSwap();
    }

    if (caughtUpAtMs > 0 && link.phase === 'following') {
      link.caughtUpAtMs = caughtUpAtMs;
    }

    takeOverIfCaughtUp(history, link);

    return true;
  }

  continueSwap(): void {
    const { link } = this.history.metadata;

    if (link?.phase === 'settling' && this.copier.swap(link)) {
      this.counters.siteCopies += 1;
      this.noteCopy(link);
      this.history.journal.restartAt(link.copy.position);
      Object.assign(link, { phase: 'following', lineage: link.target, isReset: false });
      takeOverIfCaughtUp(this.history, link);
    }
  }

  /**
   * Handles a forced recovery. After `fork`, the ended epoch may have used the same positions for
   * other steps, so a site that was the primary there starts a new generation. The ended epoch may
   * also have completed a switchover that this site had asked for, so that request is dropped.
   */
  beginEpoch(id: string, fork: number): void {
    const { metadata, outbox, delivered, featureLevel } = this.history;
    const { link, position } = metadata;

    if (link === undefined) {
      return;
    }

    const { lineage, phase, settings } = link;

    link.bid = '';
    outbox.doubtAfter(fork);

    for (const { revision, transactionRecord } of featureLevel >= 1 ? outbox.after(0) : []) {
      delivered.noteOriginal(transactionRecord);

      if (revision > fork) {
        delivered.noteInDoubt(transactionRecord);
      }
    }

    // A site pulls from another primary only once its own steps have committed, so those before a
    // pulled step are not in doubt. Nor may the other primary be handed its own commits back.
    const followed = featureLevel >= 1 ? lastFollowed(lineage, settings.site, position) : 0;
    const certain = Math.max(fork, followed);

    if (phase !== 'settling' && rangesDecidedBy(lineage, settings.site, certain).length > 0) {
      const generation = { id, primary: settings.site, from: Math.min(position, certain) };

      link.lineage = (featureLevel >= 1 ? withRecoveredGeneration : withNextGeneration)(
        lineage,
        generation,
      );

      if (phase === 'primary') {
        link.target = link.lineage;
      } else {
        this.planCatchUp(link);
      }
    }
  }

  follow(link: LinkState, lineage: Lineage): Abort | undefined {
    const objection = whyNotFollow(this.history, link, lineage);

    if (objection !== undefined) {
      return changeRefused(objection);
    }

    if (isRebuilt(this.history, link, lineage)) {
      rejoin(link);
    }

    // A site that has yet to copy any history may turn to another. `SiteMonitor` decides when.
    const turns =
      this.history.featureLevel >= 1 &&
      link.lineage.length === 0 &&
      !areRelated(link.target, lineage);

    if (turns || isNewer(lineage, link.target)) {
      link.target = [...lineage];
      link.caughtUpAtMs = undefined;
      this.planCatchUp(link);
    }

    return undefined;
  }

  /** Chooses how to reach the target history: follow it directly, or hand back and then copy. */
  private planCatchUp(link: LinkState): void {
    const { history } = this;
    const { position } = history.metadata;
    const isJoining = link.lineage.length === 0;

    link.fork = isJoining ? position : Math.min(position, forkOf(link.lineage, link.target));

    if (!isJoining && link.fork === position) {
      link.lineage = link.target;
      link.phase = 'following';
      takeOverIfCaughtUp(history, link);
      return;
    }

    link.phase = 'handing-back';
    beginNotingDelivered(history, link);
  }

  private noteCopy(link: LinkState): void {
    const { featureLevel, metadata } = this.history;
    const { lineage, target, copy, lastCopy } = link;
    const from = lineage.length === 0 ? 0 : Math.min(metadata.position, forkOf(lineage, target));

    if (featureLevel >= 1) {
      link.lastCopy = { from, through: copy.position, earlierThrough: lastCopy?.through ?? 0 };
    }
  }

  private beginCopy(link: LinkState, position: number): void {
    link.phase = 'copying';
    link.copy = { position, through: '' };
  }
}

/** The position after which this site needs records. Undefined in phases that pull nothing. */
export function cursorOf({ phase, copy }: LinkState, position: number): number | undefined {
  if (phase === 'copying') {
    return copy.position;
  }

  return phase === 'following' ? position : undefined;
}
