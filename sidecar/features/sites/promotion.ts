/**
 * How a site becomes the primary. In a switchover it asks the primary to step down (a `bid`), and
 * takes over once it holds all of that primary's generation. In a forced promotion (`seize`) it
 * starts a new generation at once, and the old primary's extra transactions are merged later.
 */

import { limits } from '../../base/limits.ts';
import type { CommandOf } from '../../state/command.ts';
import type { History } from '../../state/history/history.ts';
import type { HistoryMetadata, LinkState } from '../../state/history/history-metadata.ts';
import {
  generationName,
  generationNumber,
  withNextGeneration,
} from '../../state/history/lineage.ts';
import { changeRefused } from '../../state/history/write-refusal.ts';
import type { Abort } from '../../state/outcome.ts';
import type {
  forcePromotionCommand,
  grantSwitchoverCommand,
  requestSwitchoverCommand,
} from './commands.ts';

export function promote(
  history: History,
  link: LinkState,
  {
    kind,
    termNumber,
    id,
  }: CommandOf<typeof forcePromotionCommand | typeof requestSwitchoverCommand>,
): Abort | undefined {
  const { site } = link.settings;
  const number = generationNumber(link.target);

  if (link.phase === 'primary') {
    return undefined;
  }

  if (link.lineage.length === 0) {
    return changeRefused(
      link.isReset
        ? 'This site has been reset, and has yet to copy the data of the primary. To keep the data that it has, unlink it.'
        : 'This site has yet to copy the data of the primary.',
    );
  }

  if (kind === 'bid' && link.bid === link.target.at(-1)?.id) {
    return undefined;
  }

  if (termNumber !== number) {
    return changeRefused(`The term is ${number} by now, not ${termNumber}.`);
  }

  // A disaster must not find the limit used up by switchovers.
  const spareTerms = kind === 'seize' && history.featureLevel >= 1 ? limits.maxTerms / 2 : 0;

  if (link.target.length >= limits.maxTerms + spareTerms) {
    return changeRefused(`Sites may change primary ${limits.maxTerms} times. Link them afresh.`);
  }

  if (kind === 'bid') {
    link.bid ||= id;

    return link.phase === 'following'
      ? undefined
      : changeRefused('This site is catching up. Wait until it follows the primary.');
  }

  const from = history.metadata.position;
  const next = Math.max(number, generationNumber(link.lineage)) + 1;

  link.lineage = [...link.lineage, { number: next, id, primary: site, from }];
  link.target = link.lineage;
  takeOver(history, link);

  return undefined;
}

/**
 * The primary ends its own generation, so none of its steps can come after the start of the next.
 */
export function grantSwitchover(
  metadata: HistoryMetadata,
  link: LinkState,
  { term, site, id }: CommandOf<typeof grantSwitchoverCommand>,
): Abort | undefined {
  if (link.phase === 'primary' && term === generationName(link.target)) {
    link.lineage = withNextGeneration(link.lineage, {
      id,
      primary: site,
      from: metadata.position,
    });
    link.target = link.lineage;
    link.phase = 'following';
  }

  return link.target.at(-1)?.id === id
    ? undefined
    : changeRefused(`The site ${link.settings.site} is no longer the primary.`);
}

export function takeOverIfCaughtUp(history: History, link: LinkState): void {
  const { id, from = 0 } = link.target.at(-1) ?? {};

  if (link.phase === 'following' && link.bid === id && history.metadata.position >= from) {
    takeOver(history, link);
  }
}

function takeOver({ metadata, store, featureLevel }: History, link: LinkState): void {
  link.tookOverAt = featureLevel >= 1 ? store.revision : undefined;
  link.caughtUpAtMs = undefined;
  link.awaitsSuccessor = undefined;
  link.phase = 'primary';
  link.bid = '';
  metadata.leaseReset = undefined;
  metadata.vouchedAfter = metadata.position;
}
