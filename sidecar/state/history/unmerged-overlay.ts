import { integerIn } from '../transactions/effects.ts';
import type { TransactionRecordWrite } from './transaction-record.ts';

/** What the deeds that have yet to be merged do to one key. */
export interface UnmergedWrites {
  /** How many put or delete it. */
  readonly overwrites: number;
  readonly additions: number;
  /** The sum of those. */
  readonly delta: bigint;
}

export const noUnmergedWrites: UnmergedWrites = { overwrites: 0, additions: 0, delta: 0n };

/** With a sign of -1, takes the write out again. */
export function withWrite(
  unmerged: UnmergedWrites,
  { addition }: TransactionRecordWrite,
  sign: 1 | -1,
): UnmergedWrites {
  const { overwrites, additions, delta } = unmerged;

  return addition === undefined
    ? { overwrites: overwrites + sign, additions, delta }
    : { overwrites, additions: additions + sign, delta: delta + BigInt(sign) * addition.delta };
}

export function hasNoWrites({ overwrites, additions }: UnmergedWrites): boolean {
  return overwrites + additions === 0;
}

/** What shows of a merged value. Undefined if the last overwrite hides it. */
export function visibleValue(
  unmerged: UnmergedWrites,
  merged: Buffer | null,
): Buffer | null | undefined {
  if (unmerged.overwrites > 0) {
    return undefined;
  }

  const integer = unmerged.additions > 0 ? integerIn(merged ?? undefined) : undefined;

  return integer === undefined ? merged : Buffer.from(String(integer + unmerged.delta), 'latin1');
}
