import { expect, test } from 'vitest';
import { protocolNames } from '../base/options.ts';
import { runCampaign } from './campaign.ts';
import { firstViolation } from './first-violation.ts';

test('a fixed set of seeds passes, and exercises every way of recovering', async () => {
  const { failures, totals } = await runCampaign({ first: 1, seeds: 60, jobs: 1, keepGoing: true });

  expect(failures).toEqual([]);

  for (const name of [
    'logRepairs',
    'snapshotsInstalled',
    'duplicateRequests',
    'earlyAborts',
    'orderingFallbacks',
    'retractedMessages',
    'speculativeCalls',
    'filteredTransactions',
    'votedTransactions',
    'leaderVerdicts',
    'grantedTurns',
    'grantedLocks',
    'fencedOff',
    'finishedTasks',
    'expiredKeys',
    'deletedCheckpoints',
    'deletionsBeforeUpgrade',
    'racingRollbacks',
    ...protocolNames.map((protocol) => `entries under ${protocol}`),
  ]) {
    expect(totals[name], name).toBeGreaterThan(0);
  }
});

test.each([
  ['acknowledge-before-flush', 'durability'],
  ['vote-twice', 'one leader'],
  ['skip-range-certification', 'strict serializability'],
  ['blank-member-votes', 'durability'],
  ['drop-duplicate-detection', 'exactly-once'],
  ['emit-on-a-majority-of-clocks', 'one order'],
  ['overlook-pending-writes', 'strict serializability'],
  ['trust-a-guess', 'strict serializability'],
  ['ignore-the-fence', 'fencing'],
  ['cut-a-lease-short', 'leases'],
  ['raise-without-the-learners', 'feature level'],
  ['raise-without-the-absent', 'feature level'],
  ['append-before-marking-the-folder', 'feature level'],
])('the mutation %s is caught', async (mutation, property) => {
  expect(await firstViolation({ first: 1, seeds: 299, jobs: 1, mutation }, property)).toBeDefined();
});
