import { expect, test } from 'vitest';
import { advise, nameOf } from './advice.ts';

const plain = {
  members: 3,
  callShare: 0,
  contention: 0,
  callSteps: 0,
  callBytes: 0,
  abortRate: 0,
  readBytes: 0,
  topSenderShare: 0.4,
  batchMs: 4,
  quickestBatchMs: 2,
  megabytesPerSecond: 5,
};

test.each([
  ['plain writes', {}, 'certification over sequencer'],
  ['contended calls', { callShare: 1, contention: 0.97 }, 'primary-backup over sequencer'],
  ['full links', { batchMs: 150 }, 'certification over ring'],
  ['long links', { batchMs: 45, quickestBatchMs: 40 }, 'certification over sequencer'],
  ['busy members', { batchMs: 150, megabytesPerSecond: 0.2 }, 'certification over sequencer'],
])('for %s, the trained rules give what the manual says', (_, features, pair) => {
  const current = { ordering: 'sequencer', replication: 'certification' };

  expect(nameOf(advise({ ...plain, ...features }, current))).toBe(pair);
});
