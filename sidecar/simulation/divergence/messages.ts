/** Checks that each site's topic has the message of each applied transaction once, and in order. */

import { defined } from '../../base/assert.ts';
import type { ListedConflict } from '../../features/merging/conflict-list.ts';
import { check } from '../checkers/violation.ts';
import type { Federation } from './federation.ts';
import { messagesAt } from './member-data.ts';
import type { RunFacts } from './run-facts.ts';
import { localTopic, markerKeyOf, type TrackedTransaction, topic } from './transactions.ts';

export function checkMessages(
  federation: Federation,
  transactions: readonly TrackedTransaction[],
  applied: readonly TrackedTransaction[],
  conflicts: readonly ListedConflict[],
  { hasRecovered, hasGivenUp, isCurrent, keepsKeys, keysOfLosers, sitesWithGaps }: RunFacts,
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

  for (const { name, machines } of federation.sites) {
    const heard = messagesAt(federation, machines[0], topic).map(Number);
    const hasGaps = isCurrent ? sitesWithGaps.has(name) : sitesWithGaps.size > 0;
    const wasTruncated = conflicts.some(({ origin }) =>
      origin.startsWith(`site ${name}, positions`),
    );
    // A site that is reset hands nothing back, so no conflict shows that its journal was truncated.
    const mayRepeat = hasGaps && (!isCurrent || wasTruncated || hasGivenUp);
    const isComplete = !hasGaps && !hasGivenUp;
    const seen = new Set(heard);

    for (const number of [
      heard,
      messagesAt(federation, machines[0], localTopic).map(Number),
    ].flatMap(repeatsIn)) {
      const transaction = defined(transactions[Math.abs(number) - 1], 'it was published');

      check(
        mayRepeat ||
          !isPromised(transaction) ||
          wasRedone(transaction, hasGivenUp) ||
          isTwoRequests(transaction),
        'feeds',
        () => `${name} has delivered the message of ${transaction.kind} ${number} twice`,
      );
    }

    for (const { number, kind } of isComplete ? applied.filter(isPromised) : []) {
      const marker = markerKeyOf({ number });
      const expected = recounted.has(marker) ? -number : number;
      // At level 0, a site that has had the step of a commit or of its procedure skips the other.
      const maySkip =
        !isCurrent && (kind === 'tally' || kind === 'call') && keysOfLosers.has(marker);
      const isSilent = number % 2 === 0 && (expected < 0 || maySkip);

      check(
        isSilent || seen.has(expected) || (maySkip && seen.has(-expected)),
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

function repeatsIn(numbers: readonly number[]): number[] {
  const seen = new Set<number>();

  return numbers.filter((number) => seen.size === seen.add(number).size);
}

/** Whether it may have taken effect in a history that was given up, and then in the one that stayed. */
function wasRedone(transaction: TrackedTransaction, hasGivenUp: boolean): boolean {
  const { mayBeGivenUp, kind, isTentative, isResolved } = transaction;

  return Boolean(
    (mayBeGivenUp && (kind === 'payment' || isTentative)) || (hasGivenUp && isResolved),
  );
}

/** Only each site's own messages keep their order, and either of a payment's two commits may count. */
function checkOrder(
  site: string,
  heard: readonly TrackedTransaction[],
  keysOfLosers: ReadonlySet<string>,
): void {
  const lastByWriter = new Map<number, number>();
  const inOrder = heard
    .filter(({ isAcknowledged, ticket, kind }) => isAcknowledged && !ticket && kind !== 'payment')
    .filter(({ sites }) => sites.length === 1)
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
