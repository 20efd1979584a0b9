import { expect, test } from 'vitest';
import { choosePods } from '../pods.ts';
import { lagOf } from './status.ts';

test('lag counts from the leader, and is unknown for a member that is not heard', () => {
  const members = [
    { name: 'a', applied: 90, reachable: true },
    { name: 'b', applied: 100, reachable: true },
    { name: 'c', applied: 101, reachable: true },
    { name: 'd', applied: 0, reachable: false },
  ];

  expect(members.map((member) => lagOf(member, { members, leader: 'b' }))).toEqual([
    10,
    0,
    0,
    null,
  ]);
  expect(lagOf(members[0], { members, leader: '' })).toBeNull();
});

test('ready pods come first, and one with no sidecar is never tried', () => {
  const pods = ['not running', 'terminating', 'not ready', 'ready'].map((state, ordinal) => ({
    name: `bank-${ordinal}`,
    state,
  }));

  expect(choosePods(pods, 'bank')).toEqual([pods[3], pods[2], pods[1]]);
  expect(choosePods(pods, 'bank', 'bank-2')).toEqual([pods[2]]);
  expect(() => choosePods(pods, 'bank', 'bank-0')).toThrow('No sidecar is running in bank-0');
  expect(() => choosePods(pods, 'bank', 'shop-0')).toThrow('bank has no pod shop-0');
});
