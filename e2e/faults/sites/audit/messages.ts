import { hasMessage, type MemberData, type PhaseRecord } from '../records.ts';
import { isApplied, nameOf } from './transactions.ts';

/** No member delivers a message twice, and each delivers those of the applied transactions. */
export function* checkMessages(
  { after, earlierRepeats, transactions, operations }: PhaseRecord,
  data: MemberData,
): Iterable<string> {
  const published = transactions.filter((each) => hasMessage(each) && isApplied(each, data));

  for (const { name, site, messages, messageGaps } of after) {
    const delivered = new Set(messages);
    const repeated = repeatsIn(messages).filter((each) => !earlierRepeats[name]?.includes(each));
    const lacking = published.filter(({ number }) => !delivered.has(String(number)));
    // A copy of the primary's keys brings no messages.
    const mayLackSome = messageGaps > 0 || operations.replacedSites.includes(site);
    const mayRepeat = messageGaps > 0 && data.conflicts.some(({ cause }) => cause === 'truncated');

    if (repeated.length > 0 && !mayRepeat) {
      yield `${name} delivers ${repeated.length} messages twice, first ${repeated[0]}`;
    }

    if (lacking[0] !== undefined && !mayLackSome) {
      yield `${name} lacks ${lacking.length} messages, first that of ${nameOf(lacking[0])}`;
    }
  }
}

/** Each delivery after a message's first, as the message and how often it has come by then. */
export function repeatsIn(messages: readonly string[]): string[] {
  const counts = new Map<string, number>();

  return messages.flatMap((message) => {
    const count = (counts.get(message) ?? 0) + 1;

    counts.set(message, count);

    return count > 1 ? `${message} (delivery ${count})` : [];
  });
}
