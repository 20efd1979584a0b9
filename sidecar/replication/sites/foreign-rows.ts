import { MalformedError } from '../../base/bytes.ts';
import { spaces } from '../../store/record.ts';
import { isSoundRow } from '../coordination/records.ts';
import { decodeConflict } from '../merging/conflict.ts';
import { decodeLoss } from '../merging/fates.ts';
import type { Row } from '../merging/journal.ts';

const hexadecimal = /^[0-9a-f]{1,12}$/;

/**
 * Throws `MalformedError` for a row that could not be read back. Once it had been stored, every
 * member of this site would stop at it, and again after each restart.
 */
export function checkRow({ key, value }: Row): void {
  if (value === null) {
    return;
  }

  switch (key[0]) {
    case spaces.conflicts:
      decodeConflict(value);
      break;
    case spaces.coordination:
      demand(isSoundRow(key.slice(1), value));
      break;
    case spaces.stamps:
      demand(hexadecimal.test(value.toString()));
      break;
    case spaces.fates:
      demand(value.length === 0 || hexadecimal.test(value.toString()) || decodeLoss(value));
  }
}

function demand(isSound: unknown): void {
  if (!isSound) {
    throw new MalformedError('a row does not hold what its key says');
  }
}
