import { hasMessage, type MemberData, type PhaseRecord } from '../records.ts';
import { isApplied, nameOf } from './transactions.ts';

/** No member delivers a message twice, and each delivers those of the applied transactions. */
export function* checkMessages(
  { after, transactions, operations }: PhaseRecord,
  data: MemberData,
): Iterable<string> {
  const published = transactions.filter((each) => hasMessage(each) && isApplied(each, data));

  for (const { name, site, messages, messageGaps } of after) {
    const delivered = new Set<string>();
    // A copy of the primary's keys brings no messages.
    const mayLackSome = messageGaps > 0 || operations.replacedSites.includes(site);

    for (const message of messages) {
      if (delivered.has(message)) {
        yield `${name} delivers message ${message} twice`;
      }

      delivered.add(message);
    }

    for (const transaction of mayLackSome ? [] : published) {
      if (!delivered.has(String(transaction.number))) {
        yield `${name} lacks the message of ${nameOf(transaction)}`;
      }
    }
  }
}
