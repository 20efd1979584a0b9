import fc from 'fast-check';
import { expect, test } from 'vitest';
import { limits } from '../base/limits.ts';
import { votersOf } from '../group/configuration.ts';
import { planAdmission, planRequest, planUpkeep } from './configuration-plan.ts';

const seat = (id, role, name = id) => ({ id, name, role, awaitsVote: false, active: true });
const seen = (down = []) => ({
  leader: 'a',
  isUp: (id) => !down.includes(id),
  isCaughtUp: (id) => !down.includes(id),
});
const three = [...'abc'].map((id) => seat(id, 'voter'));

test('no plan changes more than one voter, leaves none, or passes the limit', () => {
  const ids = [...'abcdefghij'];
  const id = fc.constantFrom(...ids);
  const step = fc.record({
    kind: fc.constantFrom('join', 'upkeep', 'upkeep', 'voter', 'voter', 'learner', 'removed'),
    id,
    name: id,
    down: fc.subarray(ids.slice(1), { maxLength: 2 }),
  });

  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 7 }),
      fc.array(step, { minLength: 50 }),
      (count, steps) => {
        let seats = ids.map((id, index) => seat(id, index < count ? 'voter' : 'learner'));

        for (const { kind, id, name, down } of steps) {
          const plan =
            {
              join: planAdmission(seats, { id, name }, seen(down)),
              upkeep: planUpkeep(seats, seen(down)),
            }[kind] ?? planRequest(seats, id, kind, seen(down));
          const before = new Set(votersOf(seats));

          seats = plan.seats ?? seats;

          const after = new Set(votersOf(seats));

          expect(before.symmetricDifference(after).size).toBeLessThanOrEqual(1);
          expect(after.has('a') && after.size <= limits.maxVoters).toBe(true);
        }
      },
    ),
    { seed: 1 },
  );
});

test('a blank member replaces its namesake in three steps', () => {
  const observations = seen(['c']);
  const joined = planAdmission(three, { id: 'new', name: 'c' }, observations).seats;
  const cleared = planUpkeep(joined, observations).seats;
  const promoted = planUpkeep(cleared, observations).seats;

  expect([joined, cleared, promoted].map((seats) => votersOf(seats).join())).toEqual([
    'a,b,c',
    'a,b',
    'a,b,new',
  ]);
});

test('a newcomer is refused the name of a running member, and a seat past the limit', () => {
  const full = Array.from({ length: limits.maxMembers }, (_, index) =>
    seat(`m${index}`, 'learner'),
  );

  expect(planAdmission(three, { id: 'new', name: 'c' }, seen()).kind).toBe('refuse');
  expect(planAdmission(full, { id: 'new', name: 'new' }, seen()).kind).toBe('refuse');
});
