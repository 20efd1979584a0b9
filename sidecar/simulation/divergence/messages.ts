/** Checks that each site's topic has the message of each applied transaction once, and in order. */

import { defined } from '../../base/assert.ts';
import type { ListedConflict } from '../../features/merging/conflict-list.ts';
import { check } from '../checkers/violation.ts';
import type { Federation } from './federation.ts';
import { messagesAt } from './member-data.ts';
import type { RunFacts } from './run-facts.ts';
import { markerKeyOf, type TrackedTransaction, topic } from './transactions.ts';

export function checkMessages(
  federation: Federation,
  transactions: readonly TrackedTransaction[],
  applied: readonly TrackedTransaction[],
  conflicts: readonly ListedConflict[],
  { hasRecovered, hasGivenUp, isCurrent, keepsKeys, keysOfLosers }: RunFacts,
): void {
  // Feature level 0 may repeat or skip messages around a recovery, and repeat those of a payment.
  if (!isCurrent && hasRecovered && federation.sites.length > 1) {
    return;
  }

  const isPromised = ({ kind }: TrackedTransaction): boolean => isCurrent || kind !== 'payment';
  // Two commits whose clocks are more than a key's life apart count as two requests. One then loses.
  const isTwoRequests = (transaction: TrackedTransaction): boolean =>
    !keepsKeys && transaction.kind === 'payment' && keysOfLosers.has(markerKeyOf(transaction));
  const recounted = new Set(
    conflicts.flatMap(({ settlement, writes }) =>
      settlement === 'procedure' ? writes.map(({ key }) => key) : [],
    ),
  );
  const anyGaps = federation.sites.some(({ status }) => status?.messageGaps);

  for (const { name, machines, status } of federation.sites) {
    const heard = messagesAt(federation, machines[0], topic).map(Number);
    const hasGaps = isCurrent ? Boolean(status?.messageGaps) : anyGaps;
    const wasTruncated = conflicts.some(({ origin }) =>
      origin.startsWith(`site ${name}, positions`),
    );
    // A site that is reset hands nothing back, so no conflict shows that its journal was truncated.
    const mayRepeat = hasGaps && (!isCurrent || wasTruncated || hasGivenUp);
    const isComplete = !hasGaps && !hasGivenUp;
    const seen = new Set<number>();

    for (const number of heard) {
      const transaction = defined(transactions[Math.abs(number) - 1], 'it was published');

      check(
        !seen.has(number) ||
          mayRepeat ||
          !isPromised(transaction) ||
          wasRedone(transaction, hasGivenUp) ||
          isTwoRequests(transaction),
        'feeds',
        () => `${name} has delivered the message of ${transaction.kind} ${number} twice`,
      );
      seen.add(number);
    }

    for (const { number, kind } of isComplete ? applied.filter(isPromised) : []) {
      // At level 0, a site that has delivered one of the two messages skips the other.
      const expected = recounted.has(markerKeyOf({ number })) ? -number : number;
      const isSilent = expected < 0 && number % 2 === 0;

      check(
        isSilent || seen.has(expected) || (!isCurrent && seen.has(-expected)),
        'feeds',
        () => `${name} lacks the message of ${kind} ${number}`,
      );
    }

    if (isComplete && !hasRecovered) {
      checkOrder(
        name,
        heard.flatMap((number) => transactions[number - 1] ?? []),
        keysOfLosers,
      );
    }
  }
}

/** Whether it may have taken effect in a history that was given up, and then in the one that stayed. */
function wasRedone(transaction: TrackedTransaction, hasGivenUp: boolean): boolean {
  const { mayBeGivenUp, kind, isTentative, isResolved } = transaction;

  return Boolean(
    (mayBeGivenUp && (kind === 'payment' || isTentative)) || (hasGivenUp && isResolved),
  );
}

/** A payment is left out, since either of its two commits may be the one that counts. */
function checkOrder(
  site: string,
  heard: readonly TrackedTransaction[],
  keysOfLosers: ReadonlySet<string>,
): void {
  const lastByWriter = new Map<number, number>();
  const inOrder = heard
    .filter(({ isAcknowledged, ticket, kind }) => isAcknowledged && !ticket && kind !== 'payment')
    .filter((transaction) => !keysOfLosers.has(markerKeyOf(transaction)));

  for (const { number, writer } of inOrder) {
    const last = lastByWriter.get(writer) ?? 0;

    check(
      number > last,
      'sender order',
      () => `${site} delivered transaction ${number} after ${last}`,
    );
    lastByWriter.set(writer, number);
  }
}
