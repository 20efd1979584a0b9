import { expect, test } from 'vitest';
import { claimAt, observationOf } from '../../testing/observations.ts';
import { decideBootstrap } from './bootstrap.ts';

const three = ['bank-0', 'bank-1', 'bank-2'];
const granted = { record: { founders: three, groupId: '' } };
const blank = observationOf('blank blank blank');

test.each([
  ['a new service', observationOf('', { replicas: 4 }), three],
  ['one with no replicas', observationOf(''), []],
  ['volumes that never held a group', { ...blank, claims: [claimAt(0, { groupId: '' })] }, three],
  [
    'a smaller spec, with all blank',
    { ...observationOf('blank blank-unborn', { replicas: 1 }), ...granted },
    ['bank-0'],
  ],
  [
    'a smaller spec, with one unheard',
    { ...observationOf('blank blank-down', { replicas: 1 }), ...granted },
    three,
  ],
])('the founders for %s', (_, observation, founders) => {
  expect(decideBootstrap(observation)).toEqual({ founders, groupId: '' });
});

test.each([
  ['a leader', { ...observationOf('leader voter voter'), ...granted }],
  ['the record', { ...blank, record: { founders: [], groupId: 'group' } }],
  ['the status', observationOf('blank blank blank', {}, { groupId: 'group' })],
  ['a volume', { ...blank, claims: [claimAt(7)] }],
])('a group id from %s clears the founders', (_, observation) => {
  expect(decideBootstrap(observation)).toEqual({ founders: [], groupId: 'group' });
});

test('the terminating pods of a deleted service of the same name do not bind a service to their group', () => {
  const observation = {
    ...observationOf('leader-stopping voter-stopping voter-stopping'),
    record: { founders: [], groupId: '' },
    claims: [claimAt(0, { isTerminating: true })],
  };

  expect(decideBootstrap(observation)).toEqual({ founders: three, groupId: '' });
});
