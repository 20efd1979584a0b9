import { MalformedError } from '../../base/bytes.ts';
import type { Coordination } from '../../state/coordination/coordination.ts';
import { decodeConflict } from '../../state/history/conflict.ts';
import { decodeLoss } from '../../state/history/merge-outcomes.ts';
import type { Row } from '../../state/writer.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';

const hexadecimal = /^[0-9a-f]{1,12}$/;

/**
 * Throws `MalformedError` for a row that could not be read back. Once it had been stored, every
 * member of this site would stop at it, and again after each restart.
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
    case columnFamilies.coordination:
      demand(coordination.isValidRow(key.slice(1), value));
      break;
    case columnFamilies.writeTimes:
      demand(hexadecimal.test(value.toString()));
      break;
    case columnFamilies.mergeOutcomes:
      demand(value.length === 0 || hexadecimal.test(value.toString()) || decodeLoss(value));
  }
}

function demand(isSound: unknown): void {
  if (!isSound) {
    throw new MalformedError('a row does not hold what its key says');
  }
}
