import { expect, test } from 'vitest';
import { planFeatureLevel } from './feature-level-plan.ts';

const seats = [
  { id: 'a', role: 'voter' },
  { id: 'b', role: 'voter' },
  { id: 'c', role: 'learner' },
];

test.each([
  ['all offer more', undefined, { a: 1, b: 1, c: 1 }, 1],
  ['the offers differ', 1, { a: 4, b: 3, c: 5 }, 3],
  ['a voter offers no more', undefined, { a: 1, b: 0, c: 1 }, undefined],
  ['a learner offers no more', undefined, { a: 1, b: 1, c: 0 }, undefined],
  ['a member is down', undefined, { a: 1, b: 1 }, undefined],
  ['all offer the present level', 1, { a: 1, b: 1, c: 1 }, undefined],
  ['all offer less', 2, { a: 1, b: 1, c: 1 }, undefined],
])('the level to raise to when %s', (_, featureLevel, offers, planned) => {
  expect(planFeatureLevel({ seats, featureLevel }, (id) => offers[id])).toBe(planned);
});
