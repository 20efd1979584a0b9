import { expect, test } from 'vitest';
import { planRepair } from './repair-plan.ts';

const at = (position) => ({ view: 1, position });
const claim = at(9);

function holds(position, extras = {}) {
  const viewBoundaries = [{ view: 0, position: 0 }, at(position)];

  return {
    promisedView: 2,
    isSequencer: false,
    outline: viewBoundaries,
    voters: [...'abc'],
    ...extras,
  };
}

const torn = holds(8, { doubt: { claim, mayBeTorn: true } });
const damaged = holds(8, { doubt: { claim, mayBeTorn: false } });
const holed = { ...damaged, hole: { previous: at(8), last: claim } };
const cut = { kind: 'copy', target: at(8) };
const wait = { kind: 'wait' };

test.each([
  ['a peer holds the batch', { a: holed, b: holds(9) }, { kind: 'rewrite-batch', source: 'b' }],
  ['a peer holds as much', { a: damaged, b: holds(12) }, { kind: 'copy', target: claim }],
  ['a newer leader lacks it', { a: damaged, b: holds(8, { isSequencer: true }) }, cut],
  ['a majority never had it', { a: damaged, b: holds(8), c: holds(7) }, cut],
  ['the one that may have it is away', { a: torn, b: holds(8) }, wait],
  ['one may yet acknowledge it', { a: torn, b: holds(8), c: holds(8, { promisedView: 1 }) }, wait],
  ['all answer, and a power cut explains it', { a: torn, b: torn, c: torn }, cut],
  ['two are torn and one is away', { a: torn, b: torn }, wait],
  ['a majority had it whole, and none has now', { a: damaged, b: damaged, c: holds(8) }, wait],
])('when %s', (_, reports, expected) => {
  expect(planRepair('a', claim, new Map(Object.entries(reports)))).toMatchObject(expected);
});
