/**
 * A Secret reaches pods at different times, so a CA changes in three steps with a wait after each:
 * the next one is trusted, then it signs, then the old one is dropped. The step follows from the
 * certificates' own dates, so nothing else has to be remembered.
 */

import { isSignedBy, issueAuthority, issueMember, type KeyPair, spanOf } from './issue.ts';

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

  if (held === undefined || spanOf(held.next ?? held.current).untilMs <= nowMs) {
    return { current: await issue(), next: undefined };
  }

  const { current, next } = held;

  if (next === undefined) {
    return isHalfSpent(current, lifeMs, nowMs) ? { current, next: await issue() } : held;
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

  return held !== undefined && isSignedBy(held, signer) && !isHalfSpent(held, lifeMs, nowMs)
    ? held
    : issueMember(signer, { fromMs: nowMs, untilMs: nowMs + lifeMs });
}

/** If the life has been shortened since, the new one counts. */
function isHalfSpent(pair: KeyPair, lifeMs: number, nowMs: number): boolean {
  const { fromMs, untilMs } = spanOf(pair);

  return nowMs - fromMs >= Math.min(lifeMs, untilMs - fromMs) / 2;
}

/** A step is a quarter of the next CA's life, or less if the old one would not last for two. */
function stepsTaken(current: KeyPair, next: KeyPair, nowMs: number): number {
  const { fromMs, untilMs } = spanOf(next);
  const stepMs = Math.min((untilMs - fromMs) / 4, (spanOf(current).untilMs - fromMs) / 2);

  return (nowMs - fromMs) / Math.max(1, stepMs);
}
