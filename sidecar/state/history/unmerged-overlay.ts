import { integerIn } from '../transactions/effects.ts';
import type { TransactionRecordWrite } from './transaction-record.ts';

/** What the deeds that have yet to be merged do to one key. */
export interface Shadow {
  /** How many put or delete it. */
  readonly overwrites: number;
  readonly additions: number;
  /** The sum of those. */
  readonly delta: bigint;
}

export const noShadow: Shadow = { overwrites: 0, additions: 0, delta: 0n };

/** With a sign of -1, takes the write out again. */
export function withWrite(
  shadow: Shadow,
  { addition }: TransactionRecordWrite,
  sign: 1 | -1,
): Shadow {
  const { overwrites, additions, delta } = shadow;

  return addition === undefined
    ? { overwrites: overwrites + sign, additions, delta }
    : { overwrites, additions: additions + sign, delta: delta + BigInt(sign) * addition.delta };
}

export function isLifted({ overwrites, additions }: Shadow): boolean {
  return overwrites + additions === 0;
}

/** What shows of a merged value. Undefined if the last overwrite hides it. */
export function seenThrough(shadow: Shadow, merged: Buffer | null): Buffer | null | undefined {
  if (shadow.overwrites > 0) {
    return undefined;
  }

  const integer = shadow.additions > 0 ? integerIn(merged ?? undefined) : undefined;

  return integer === undefined ? merged : Buffer.from(String(integer + shadow.delta), 'latin1');
}
