import { expect, test } from 'vitest';
import { commitAt } from '../outcome.ts';
import { ClientRecord } from './client-record.ts';

test('large results evict the oldest verdicts, and an earlier request can still run', () => {
  const written = new ClientRecord(0);

  for (let sequence = 2; sequence <= 200; sequence += 1) {
    written.add({ sequence, acknowledged: 0 }, commitAt(sequence, [], Buffer.alloc(60_000)));
  }

  for (const record of [written, ClientRecord.decode(written.encode())]) {
    expect(record.acknowledged).toBe(0);
    expect([1, 2, 200].map((sequence) => record.outcomeOf(sequence)?.kind)).toEqual([
      undefined,
      'forgotten',
      'committed',
    ]);
  }

  expect(written.encode().length).toBeLessThan(8.5 * 2 ** 20);
});
