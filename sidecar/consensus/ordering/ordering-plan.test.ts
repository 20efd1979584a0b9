import { expect, test } from 'vitest';
import { planOrdering } from './ordering-plan.ts';

/** The voters are a, b, c and so on, and a leads. */
function plan(running, wanted, conditions, need) {
  const [protocol, participants] = running.split(' ');
  const voters = conditions.split(' ').map((condition, index) => {
    const id = 'abcde'[index];

    return { id, name: id, condition };
  });
  const current = { number: 1, protocol, participants: [...participants], reason: '' };
  const target = planOrdering({ leader: 'a', voters, current, wanted, need });

  return target ? `${target.protocol} ${target.participants.join('')}` : 'stay';
}

test.each([
  ['sequencer a', 'sequencer', 'steady steady steady', 'stay'],
  ['sequencer a', 'ring', 'steady steady steady', 'ring abc'],
  ['sequencer a', 'ring', 'steady steady settling', 'stay'],
  ['sequencer a', 'ring', 'steady unfit steady', 'ring ac'],
  ['sequencer a', 'ring', 'steady unfit leaving', 'stay'],
  ['sequencer a', 'ring', 'leaving steady steady', 'stay'],
  ['ring abc', 'ring', 'steady unfit settling', 'stay'],
  ['ring abc', 'ring', 'steady steady leaving', 'sequencer a'],
  ['ring ac', 'ring', 'steady leaving steady', 'stay'],
  ['ring ac', 'ring', 'steady steady steady', 'ring abc'],
  ['ring abc', 'token', 'steady settling settling', 'token abc'],
  ['ring abc', 'sequencer', 'steady steady steady', 'sequencer a'],
])('%s, with %s wanted and voters that are %s: %s', (running, wanted, conditions, expected) => {
  expect(plan(running, wanted, conditions)).toBe(expected);
});

test('a need for the sequencer outranks the wanted protocol', () => {
  expect(plan('ring abc', 'ring', 'steady steady steady', 'a change')).toBe('sequencer a');
  expect(plan('sequencer a', 'ring', 'steady steady steady', 'a change')).toBe('stay');
});
