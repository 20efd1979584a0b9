import { expect, test } from 'vitest';
import { claimAt, situation } from '../../testing/observations.ts';
import { decideFounding } from './bootstrap.ts';

const three = ['bank-0', 'bank-1', 'bank-2'];
const granted = { record: { founders: three, groupId: '' } };
const blank = situation('blank blank blank');

test.each([
  ['a new service', situation('', { replicas: 4 }), three],
  ['one with no replicas', situation(''), []],
  ['volumes that never held a group', { ...blank, claims: [claimAt(0, { groupId: '' })] }, three],
  [
    'a smaller spec, with all blank',
    { ...situation('blank blank-unborn', { replicas: 1 }), ...granted },
    ['bank-0'],
  ],
  [
    'a smaller spec, with one unheard',
    { ...situation('blank blank-down', { replicas: 1 }), ...granted },
    three,
  ],
])('the founders for %s', (_, observation, founders) => {
  expect(decideFounding(observation)).toEqual({ founders, groupId: '' });
});

test.each([
  ['a leader', { ...situation('leader voter voter'), ...granted }],
  ['the record', { ...blank, record: { founders: [], groupId: 'group' } }],
  ['the status', situation('blank blank blank', {}, { groupId: 'group' })],
  ['a volume', { ...blank, claims: [claimAt(7)] }],
])('the word of %s withdraws the right to found', (_, observation) => {
  expect(decideFounding(observation)).toEqual({ founders: [], groupId: 'group' });
});

test('the stopping pods of a deleted namesake do not bind a service to their group', () => {
  const observation = {
    ...situation('leader-stopping voter-stopping voter-stopping'),
    record: { founders: [], groupId: '' },
    claims: [claimAt(0, { isTerminating: true })],
  };

  expect(decideFounding(observation)).toEqual({ founders: three, groupId: '' });
});
