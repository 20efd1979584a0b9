import { expect, test } from 'vitest';
import { isSignedBy, validityOf } from './issue.ts';
import { renewMember, rotateAuthorities } from './rotation.ts';

const minuteMs = 60_000;
const startMs = Date.UTC(2030, 0);

/** What the Secret holds at each of these minutes, if the operator runs only then. */
async function history(minutes, authorityMinutes) {
  const states = [];

  for (const minute of minutes) {
    const nowMs = startMs + minute * minuteMs;
    const last = states.at(-1);
    const authorities = await rotateAuthorities(
      last?.authorities,
      authorityMinutes(minute) * minuteMs,
      nowMs,
    );
    const member = await renewMember(last?.member, authorities, 10 * minuteMs, nowMs);

    states.push({ nowMs, authorities, member });
  }

  return states;
}

function trusts({ authorities }, { member }, nowMs) {
  return [authorities.current, authorities.next].some(
    (authority) =>
      authority &&
      isSignedBy(member, authority) &&
      [authority, member].every((pair) => validityOf(pair).untilMs > nowMs),
  );
}

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

test.each([
  ['steadily', range(0, 70), () => 20],
  ['with the life cut short midway', range(0, 70), (minute) => (minute < 30 ? 10_000 : 20)],
])(
  'rotating %s, pods that are three minutes apart always trust each other',
  async (_, minutes, life) => {
    const states = await history(minutes, life);

    for (const [index, fresh] of states.entries()) {
      const stale = states[Math.max(0, index - 3)];

      expect([trusts(fresh, stale, fresh.nowMs), trusts(stale, fresh, fresh.nowMs)]).toEqual([
        true,
        true,
      ]);
    }

    expect(new Set(states.map(({ authorities }) => authorities.current.key)).size).toBeGreaterThan(
      3,
    );
  },
);

test('nothing changes before its time', async () => {
  const [first, second] = await history([0, 4], () => 20);

  expect([second.member, second.authorities]).toEqual([first.member, first.authorities]);
});

test.each([19, 21, 1000])(
  'an operator that was away until minute %i issues what is valid',
  async (minute) => {
    const state = (await history([0, minute], () => 20)).at(-1);

    expect(trusts(state, state, state.nowMs)).toBe(true);
  },
);
