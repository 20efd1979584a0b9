/**
 * An updated Secret reaches pods at different times, so a CA is rotated in three steps with a wait
 * after each: the next CA is trusted, then it signs the members' certificate, then the old CA is
 * dropped. The current step is derived from the certificates' dates, so no other state is stored.
 */

import { isSignedBy, issueAuthority, issueMember, type KeyPair, validityOf } from './issue.ts';

export interface Authorities {
  readonly current: KeyPair;
  readonly next: KeyPair | undefined;
}

export async function rotateAuthorities(
  held: Authorities | undefined,
  lifeMs: number,
  nowMs: number,
): Promise<Authorities> {
  const issue = (): Promise<KeyPair> => issueAuthority({ fromMs: nowMs, untilMs: nowMs + lifeMs });

  if (held === undefined || validityOf(held.next ?? held.current).untilMs <= nowMs) {
    return { current: await issue(), next: undefined };
  }

  const { current, next } = held;

  if (next === undefined) {
    return isPastHalfLife(current, lifeMs, nowMs) ? { current, next: await issue() } : held;
  }

  return stepsTaken(current, next, nowMs) >= 2 ? { current: next, next: undefined } : held;
}

export async function renewMember(
  held: KeyPair | undefined,
  { current, next }: Authorities,
  lifeMs: number,
  nowMs: number,
): Promise<KeyPair> {
  const signer = next !== undefined && stepsTaken(current, next, nowMs) >= 1 ? next : current;

  return held !== undefined && isSignedBy(held, signer) && !isPastHalfLife(held, lifeMs, nowMs)
    ? held
    : issueMember(signer, { fromMs: nowMs, untilMs: nowMs + lifeMs });
}

/**
 * If the configured lifetime has been shortened since the certificate was issued, the shorter
 * lifetime applies.
 */
function isPastHalfLife(pair: KeyPair, lifeMs: number, nowMs: number): boolean {
  const { fromMs, untilMs } = validityOf(pair);

  return nowMs - fromMs >= Math.min(lifeMs, untilMs - fromMs) / 2;
}

/**
 * How many rotation steps have elapsed. A step lasts a quarter of the next CA's lifetime, or less
 * if the current CA would expire before two steps have passed.
 */
function stepsTaken(current: KeyPair, next: KeyPair, nowMs: number): number {
  const { fromMs, untilMs } = validityOf(next);
  const stepMs = Math.min((untilMs - fromMs) / 4, (validityOf(current).untilMs - fromMs) / 2);

  return (nowMs - fromMs) / Math.max(1, stepMs);
}
