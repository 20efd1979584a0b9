import { expect, test } from 'vitest';
import { MalformedError } from '../../base/bytes.ts';
import { coreWithFeatures } from '../../node/testing/state-machine.ts';
import { rows } from '../../state/coordination/rows.ts';
import { mergeOutcomeRow } from '../../state/history/merge-outcomes.ts';
import { columnFamilies, numberKey } from '../../storage/mvcc/record.ts';
import { checkRow } from './received-rows.ts';

const { coordination } = coreWithFeatures();
const lease = { ttlMs: 1000, dueMs: 2000, timerMs: 2000, holdings: 0 };
const leaseKey = `${columnFamilies.coordination}${rows.leases.letter}id`;
const loss = mergeOutcomeRow(
  { origin: 'o', sequence: 2 },
  { settlement: 'procedure', conflict: 'c' },
);

test.each([
  ['a lease', leaseKey, rows.leases.encode(lease)],
  ['a last-writer timestamp', `${columnFamilies.writeTimes}key`, Buffer.from(numberKey(17))],
  ['a lost merge outcome', loss.key, loss.value],
])(
  '%s from another site is accepted, unless it is truncated or of another type',
  (_what, key, value) => {
    checkRow({ key, value }, coordination);
    checkRow({ key, value: null }, coordination);

    expect(() => checkRow({ key, value: Buffer.from('{"ttlMs":null}') }, coordination)).toThrow(
      MalformedError,
    );
    expect(() => checkRow({ key, value: Buffer.from([0]) }, coordination)).toThrow(MalformedError);
  },
);

test('a conflict that cannot be read, and a row of no known kind, are refused', () => {
  for (const key of [`${columnFamilies.conflicts}key`, `${columnFamilies.coordination}?`]) {
    expect(() => checkRow({ key, value: Buffer.from('{}') }, coordination)).toThrow(MalformedError);
  }
});
