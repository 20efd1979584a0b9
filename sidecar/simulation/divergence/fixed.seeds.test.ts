import { expect, test } from 'vitest';
import { runCampaign } from '../campaign.ts';
import { firstViolation } from '../first-violation.ts';

const campaign = { first: 1, seeds: 40, jobs: 1, divergence: true };

test('a fixed set of seeds passes, and exercises every way of diverging and merging', async () => {
  const { failures, totals } = await runCampaign({ ...campaign, keepGoing: true });

  expect(failures).toEqual([]);

  for (const name of [
    'tentative',
    'recoveries',
    'terms',
    'siteCopies',
    'chores',
    ...['reset', 'restore', 'rebuild', 'unlink'].map((name) => `runs with the runbook ${name}`),
    'resolved',
    ...[1, 2, 3].map((sites) => `runs with ${sites} sites`),
    ...['changed', 'bounds', 'inexact'].map((cause) => `cause ${cause}`),
    ...['kept-survivor', 'last-writer', 'procedure'].map(
      (settlement) => `settlement ${settlement}`,
    ),
  ]) {
    expect(totals[name], name).toBeGreaterThan(0);
  }
});

test.each([
  ['merge-twice', 'exactly-once'],
  ['merge-without-certifying', 'strict serializability'],
  ['drop-a-loser', 'no silent loss'],
  ['copy-without-keys', 'exactly-once'],
  ['drop-a-result', 'exactly-once'],
])('the mutation %s is caught', async (mutation, property) => {
  expect(await firstViolation({ ...campaign, mutation }, property)).toBeDefined();
});
