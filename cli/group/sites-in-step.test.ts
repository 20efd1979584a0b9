import { expect, test } from 'vitest';
import { whyOutOfStep } from './sites-in-step.ts';

const east = { site: 'east', reachable: true, problem: '', state: 'primary', lagMs: 0 };
const west = {
  settings: { site: 'west' },
  state: 'following',
  primary: 'east',
  lagMs: 40,
  unmerged: 0,
  peers: [east],
};

test.each([
  [{}, undefined],
  [{ peers: [{ ...east, reachable: false }] }, 'east: it has not answered yet'],
  [{ peers: [{ ...east, problem: 'No history is shared.' }] }, 'east: No history is shared.'],
  [{ state: 'copying' }, 'the state of west is copying'],
  [{ state: 'primary', primary: 'west' }, 'the state of east is primary'],
  [{ unmerged: 3 }, 'east has yet to settle 3 of the transactions of west'],
  [{ lagMs: 2500 }, 'west is 2.5 s behind'],
])('whether sites are in step: %j', (change, cause) => {
  expect(whyOutOfStep({ ...west, ...change })).toBe(cause);
});
