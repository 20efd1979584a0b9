/** Whether this site may give up its history for that of a lineage which another site reports. */

import type { LinkState } from '../../state/history/history-metadata.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { areRelated, isNewer, type Lineage } from '../../state/history/lineage.ts';
import { allKeys } from '../../storage/mvcc/ranges.ts';
import { journalStream } from '../../storage/mvcc/store.ts';
import type { SiteSummary } from './exchange.ts';

/** Why this site must not follow a lineage, even a newer one. Undefined if it may. */
export function whyNotFollow(
  history: HistoryReader,
  link: LinkState,
  lineage: Lineage,
): string | undefined {
  if (history.isGivingUp) {
    return 'this site has been reset, and is still giving up its unmerged transactions';
  }

  const wouldLoseData =
    link.lineage.length === 0
      ? needsReset(history, link)
      : !areRelated(link.lineage, lineage) && !isRebuilt(history, link, lineage);

  return wouldLoseData
    ? 'the two sites hold data and share no history; reset the one whose data is to be given up'
    : undefined;
}

/** Whether this site has joined with data of its own, which only a person may give up. */
export function needsReset(history: HistoryReader, link: LinkState): boolean {
  return link.lineage.length === 0 && !link.isReset && holdsData(history);
}

/**
 * Whether this site's history has never had a write, and began though the others have one already.
 * That happens when the first primary is rebuilt empty and linked as before, to that site and to any
 * other rebuilt one that meets it first.
 */
export function isRebuilt(history: HistoryReader, link: LinkState, lineage: Lineage): boolean {
  const [root, later] = link.lineage;
  const mayGiveWay =
    link.phase === 'primary'
      ? root?.from === history.metadata.position
      : link.phase === 'following' &&
        lineage[0]?.primary === root?.primary &&
        history.metadata.outbox.size === 0;

  return (
    history.featureLevel >= 1 &&
    mayGiveWay &&
    later === undefined &&
    !areRelated(link.lineage, lineage) &&
    !hasHadWrites(history)
  );
}

/**
 * Whether a site that `isRebuilt` should give way to the history of this summary. Of two that are both
 * empty, only one may.
 */
export function shouldGiveWay(
  { lineage: own, phase }: { readonly lineage: Lineage; readonly phase: LinkState['phase'] },
  { lineage, hasWrites = false }: SiteSummary,
): boolean {
  const isLater = lineage[0]?.primary === own[0]?.primary || isNewer(lineage, own);

  return hasWrites || (phase === 'primary' && isLater);
}

/** A restored backup counts, since a person has chosen it even if it is empty. */
export function hasHadWrites(history: HistoryReader): boolean {
  return (
    history.metadata.isRestored === true ||
    holdsData(history) ||
    history.store.streams.names().some((name) => name !== journalStream)
  );
}

/** An open conflict may be all that is left of a commit. Level 0 must decide as the first release does. */
function holdsData({ store, coordination, metadata, featureLevel }: HistoryReader): boolean {
  const [anyKey] = store.latestIn(allKeys);
  const [anyTask] = coordination.tasksAfter('');

  return (anyKey ?? anyTask) !== undefined || (featureLevel >= 1 && metadata.conflicts > 0);
}
