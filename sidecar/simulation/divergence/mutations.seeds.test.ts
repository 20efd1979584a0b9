/** Shows that the scripted tests catch the bugs that random seeds seldom or never reach. */

import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

const folder = 'sidecar/simulation/divergence';

test.each([
  ['hand-back-what-was-followed', 'operations', 'does not hand the primary'],
  ['promote-by-recovering', 'operations', 'no number of recoveries'],
  ['number-a-resent-request', 'resent-requests', 'a promotion that never committed'],
  ['log-ahead-of-the-client', 'resent-requests', 'began under its successor'],
  ['refuse-what-another-log-has', 'resent-requests', 'is not told to go elsewhere'],
  ['overlook-a-chore', 'operations', 'an expiry and a finished task'],
  ['apply-without-the-ttl', 'operations', 'an expiry and a finished task'],
  ['merge-what-was-reset', 'large-work', 'a reset gives up a long backlog'],
  ['reset-the-primary', 'operations', 'the primary refuses a reset'],
  ['lead-when-rebuilt', 'operations', 'a rebuilt site that is linked as before'],
  ['restore-in-silence', 'operations', 'a restore says that it unlinks'],
  ['fail-a-switchover-that-goes-on', 'operations', 'a switchover that fails'],
  ['merge-in-an-ended-epoch', 'operations', 'members of an ended epoch'],
  ['forget-a-used-key', 'idempotency-keys', 'however late it is merged'],
  ['keep-the-key-of-a-loser', 'idempotency-keys', 'gives up its key'],
  ['overlook-a-delete', 'truncation', 'still lists deletes'],
  ['forget-the-lag', 'status', 'lag survives a restart'],
  ['show-old-news', 'status', 'old news'],
  ['end-leases-in-a-switchover', 'coordination', 'a switchover carries leases'],
  ['deliver-a-repeat', 'delivery', 'commits at two'],
  ['trust-an-ended-epoch-to-deliver', 'delivery', 'only its lost members'],
  ['deliver-again-after-a-reset', 'delivery', 'that it had missed'],
])('the mutation %s fails a test of %s', (mutation, file, title) => {
  const { stdout } = spawnSync(
    process.execPath,
    [
      'node_modules/vitest/vitest.mjs',
      'run',
      `${folder}/${file}.test.ts`,
      `--config=${folder}/testing/vitest.mutated.config.ts`,
      `--testNamePattern=${title}`,
      '--reporter=json',
    ],
    { env: { ...process.env, QUORATE_MUTATION: mutation }, encoding: 'utf8' },
  );

  expect(JSON.parse(stdout).numFailedTests).toBeGreaterThan(0);
});
