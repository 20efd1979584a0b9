import { MalformedError } from '../../base/bytes.ts';
import type { Coordination } from '../../state/coordination/coordination.ts';
import { decodeConflict } from '../../state/history/conflict.ts';
import { decodeLoss } from '../../state/history/merge-outcomes.ts';
import { decodeResult } from '../../state/history/record-details.ts';
import type { Row } from '../../state/writer.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';

const hexadecimal = /^[0-9a-f]{1,12}$/;

/**
 * Validates a row received from another site, and throws `MalformedError` if it cannot be decoded.
 * If it were stored, every member of this site would crash on reading it, and again after each
 * restart.
 */
export function checkRow(
  { key, value }: Row,
  coordination: Pick<Coordination, 'isValidRow'>,
): void {
  if (value === null) {
    return;
  }

  switch (key[0]) {
    case columnFamilies.conflicts:
      decodeConflict(value);
      break;
    case columnFamilies.idempotencyKeys:
      decodeResult(value);
      break;
    case columnFamilies.coordination:
      requireSound(coordination.isValidRow(key.slice(1), value));
      break;
    case columnFamilies.writeTimes:
      requireSound(hexadecimal.test(value.toString()));
      break;
    case columnFamilies.mergeOutcomes:
      requireSound(value.length === 0 || hexadecimal.test(value.toString()) || decodeLoss(value));
  }
}

function requireSound(isSound: unknown): void {
  if (!isSound) {
    throw new MalformedError('a row does not hold what its key says');
  }
}
