import { hasMessage, type MemberData, type PhaseRecord } from '../records.ts';
import { isApplied, nameOf } from './transactions.ts';

/** No member delivers a message twice, and each delivers those of the applied transactions. */
export function* checkMessages(
  { after, transactions, operations }: PhaseRecord,
  data: MemberData,
): Iterable<string> {
  const published = transactions.filter((each) => hasMessage(each) && isApplied(each, data));

  for (const { name, site, messages, messageGaps } of after) {
    // Each message with the index of its last delivery.
    const delivered = new Map(messages.map((message, index) => [message, index]));
    const repeated = messages.filter((message, index) => delivered.get(message) !== index);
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
