import { integerIn } from '../transactions/effects.ts';
import type { TransactionRecordWrite } from './transaction-record.ts';

/** A summary of the writes that unmerged transactions have made to one key. */
export interface UnmergedWrites {
  /** How many of them put or delete the key. */
  readonly overwrites: number;
  readonly additions: number;
  /** The sum of the additions. */
  readonly delta: bigint;
}

export const noUnmergedWrites: UnmergedWrites = { overwrites: 0, additions: 0, delta: 0n };

/** Adds a write to the summary, or with a sign of -1 removes it. */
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

/**
 * The value that apps see: the merged value plus the unmerged additions. Undefined if an unmerged
 * put or delete hides the merged value.
 */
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
