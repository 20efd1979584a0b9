/**
 * A person may apply a conflict in several histories, and the commit that does so may lose in turn
 * and be applied again. All of those attempts name the conflict that lost first, and their ids follow
 * from it. So any history can tell whether one of them has taken effect there.
 */

import type { MergeOutcomes } from '../../state/history/merge-outcomes.ts';
import {
  originOf,
  parseTicket,
  type TransactionRecordId,
} from '../../state/history/transaction-record.ts';
import type { Row } from '../../state/writer.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';

/** An attempt can lose only in a forced promotion or a recovery. All members must agree on this. */
export const maxAttempts = 16;

export function resolutionId(ticket: string, attempt: number): TransactionRecordId {
  return { origin: originOf(`resolution ${ticket}`), sequence: attempt };
}

/** The first that this history does not know. It is past `maxAttempts` if there is none. */
export function nextAttempt(mergeOutcomes: MergeOutcomes, ticket: string): TransactionRecordId {
  const [, ...attempts] = idsFrom(ticket);

  return attempts.find((id) => !mergeOutcomes.has(id)) ?? resolutionId(ticket, maxAttempts + 1);
}

/** Whether the ticket's record, or an attempt to apply it, has taken effect in this history. */
export function hasTakenEffect(mergeOutcomes: MergeOutcomes, ticket: string): boolean {
  return idsFrom(ticket).some((id) => mergeOutcomes.has(id) && !mergeOutcomes.wasUndone(id));
}

/** The rows that take the conflicts of these records off the list. */
export function closingRows(
  mergeOutcomes: MergeOutcomes,
  ids: readonly TransactionRecordId[],
): Row[] {
  return ids.flatMap((id) => {
    const key = mergeOutcomes.lossOf(id)?.conflict;

    return key === undefined ? [] : { key: columnFamilies.conflicts + key, value: null };
  });
}

/** The id of the ticket's record, and of every attempt. Empty if it is no ticket. */
export function idsFrom(ticket: string): TransactionRecordId[] {
  const first = parseTicket(ticket);

  if (first === undefined) {
    return [];
  }

  const { origin } = resolutionId(ticket, 1);

  return [first, ...Array.from({ length: maxAttempts }, (_, at) => ({ origin, sequence: at + 1 }))];
}
