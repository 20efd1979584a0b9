import { Command } from 'commander';
import { expect, test } from 'vitest';
import { settlements as storedSettlements } from '../../../sidecar/state/history/conflict.ts';
import { conflictCauses } from '../../../sidecar/state/history/transaction-record.ts';
import { causes, filterOptions, settlements, toFilter } from './filter.ts';

const noon = Date.parse('2026-05-17T12:00:00Z');

const conflicts = [
  ['a', 'changed', 'kept-survivor', 'site west', noon, 'seat/1', 'ticket/1'],
  ['b', 'bounds', 'procedure', 'site west-2', noon + 1000, 'stock', 'stock'],
  ['c', 'inexact', 'kept-survivor', 'site west, message 3', 0, '\xff\x00', 'x'],
  ['d', 'changed', 'last-writer', 'member west', noon - 1, 'seat/2', 'seat/2'],
].map(([id, cause, settlement, origin, timeMs, atFault, written]) => ({
  id,
  cause,
  settlement,
  origin,
  timeMs,
  keys: [Buffer.from(atFault, 'latin1')],
  writes: [{ key: Buffer.from(written) }],
}));

function choose(words) {
  const command = new Command()
    .option('--base64')
    .exitOverride()
    .configureOutput({ writeErr() {} });

  for (const option of filterOptions()) {
    command.addOption(option);
  }

  const filter = toFilter(command.parse(words, { from: 'user' }).opts());

  return conflicts
    .filter(filter)
    .map(({ id }) => id)
    .join('');
}

test('every cause and settlement that a sidecar stores can be chosen', () => {
  expect([causes, settlements]).toEqual([conflictCauses, storedSettlements]);
});

test.each([
  [[], 'abcd'],
  [['--cause=changed'], 'ad'],
  [['--cause=Bounds,inexact'], 'bc'],
  [['--cause=bounds', '--cause=inexact'], 'bc'],
  [['--cause=changed', '--settlement=kept-survivor'], 'a'],
  [['--origin=west'], 'acd'],
  [['--origin=site west'], 'ac'],
  [['--origin=site west, message 3', '--origin=west-2'], 'bc'],
  [['--prefix=seat/'], 'ad'],
  [['--prefix=ticket/', '--prefix=stock'], 'ab'],
  [['--prefix=stocks'], ''],
  [['--prefix=/w==', '--base64'], 'c'],
  [['--since=2026-05-17T12:00:00Z'], 'ab'],
  [['--until=2026-05-17T14:00+02:00'], 'd'],
  [['--since=2026-05-17', '--until=2026-05-17T12:00:00.001Z'], 'ad'],
  [['--since=1969-01-01'], 'abd'],
])('%j chooses %j', (words, ids) => {
  expect(choose(words)).toBe(ids);
});

test.each([
  [['--cause=changed,chnaged'], /--cause.*changed, bounds, inexact, truncated/],
  [['--cause='], /--cause/],
  [['--settlement=keep-survivor'], /--settlement.*kept-survivor/],
  [['--origin='], /--origin/],
  [['--prefix='], /--prefix/],
  [['--prefix=a b', '--base64'], /"a b" is not base64/],
  [['--since=yesterday'], /--since.*yesterday/],
  [['--since=5'], /--since/],
  [['--until=2026-02-30'], /--until/],
  [['--until=2026-05-17T25:00Z'], /--until/],
  [['--until=2026-05-17T12:00:00'], /--until.*zone/],
  [['--since=2026-05-17', '--until=2026-05-17'], /--since must be earlier than --until/],
])('%j is refused', (words, complaint) => {
  expect(() => choose(words)).toThrow(complaint);
});
