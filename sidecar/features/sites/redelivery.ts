/**
 * A site that turns to another history gets the steps after the fork again, once the primary has
 * merged them. Before that it notes which of them it has delivered. See `DeliveredMessages`.
 */

import { MiB } from '../../base/limits.ts';
import type { History } from '../../state/history/history.ts';
import { formerPartOf, type LinkState } from '../../state/history/history-metadata.ts';
import { decodeStep } from '../../state/history/journal.ts';

// Limits on the work of one entry. They decide what is stored, so all members must agree on them.
const maxNotedSteps = 5000;
const maxNotedBytes = 8 * MiB;

/**
 * The position of the target history up to which this site has delivered the messages. Undefined if
 * it has never held any of that history.
 */
export function deliveredThrough({ metadata }: History, link: LinkState): number | undefined {
  return link.lineage.length > 0 ? link.fork : formerPartOf(metadata, link.target)?.fork;
}

export function countMessageGap(history: History, link: LinkState): void {
  const hasMessages = link.settings.topics.length > 0;

  link.messageGaps += Number(hasMessages && deliveredThrough(history, link) !== undefined);
}

/** Call as a hand-back begins. */
export function beginNotingDelivered(history: History, link: LinkState): void {
  const { journal, delivered, metadata } = history;
  const { position } =
    link.lineage.length > 0 ? metadata : (formerPartOf(metadata, link.target) ?? metadata);
  const fork = deliveredThrough(history, link) ?? position;

  if (history.featureLevel >= 1) {
    link.notedThrough = fork < position ? fork : undefined;

    // Steps that have left the journal get no note, so their messages may be repeated.
    if (fork < position && fork < journal.trimmedThrough) {
      countMessageGap(history, link);
    }

    return;
  }

  // Level 0 notes them all at once, as the first release does.
  for (const [, record] of journal.transactionRecordsBetween(
    Math.max(fork, journal.start),
    position,
  )) {
    if (record.messages.length > 0 && record.knownConflict === undefined) {
      delivered.noteStep({ transactionRecord: record, isVerbatim: true, messages: [] });
    }
  }
}

/** Returns whether all have been noted. */
export function noteSomeDelivered({ journal, delivered }: History, link: LinkState): boolean {
  const { notedThrough } = link;
  const steps =
    notedThrough === undefined
      ? []
      : journal.recordsAfter(Math.max(notedThrough, journal.trimmedThrough));
  let count = 0;
  let readBytes = 0;

  for (const { position, bytes } of steps) {
    delivered.noteStep(decodeStep(bytes));
    count += 1;
    readBytes += bytes.length;

    if (count >= maxNotedSteps || readBytes >= maxNotedBytes) {
      link.notedThrough = position;

      return false;
    }
  }

  link.notedThrough = undefined;

  return true;
}
