import { expect, test, vi } from 'vitest';
import { runCampaign } from '../campaign.ts';
import { planOf } from './plan.ts';
import { run } from './run.ts';

// Each test runs many seeds, which takes a busy machine minutes.
vi.setConfig({ testTimeout: 600_000 });

const campaign = { first: 1, seeds: 40, jobs: 1, divergence: true };

test('a fixed set of seeds passes, and exercises every way of diverging and merging', async () => {
  const { failures, totals } = await runCampaign({ ...campaign, keepGoing: true });

  expect(failures).toEqual([]);

  for (const name of [
    'tentative',
    'recoveries',
    'terms',
    'siteCopies',
    ...[1, 2, 3].map((sites) => `runs with ${sites} sites`),
    ...['changed', 'bounds', 'inexact'].map((cause) => `cause ${cause}`),
    ...['kept-survivor', 'last-writer', 'procedure'].map(
      (settlement) => `settlement ${settlement}`,
    ),
  ]) {
    expect(totals[name], name).toBeGreaterThan(0);
  }
});

test('a seed replays exactly', () => {
  const outputs = [[], []];
  const summaries = outputs.map((output) => run(planOf(3), (line) => output.push(line)));

  expect(outputs[0].length).toBeGreaterThan(10);
  expect(outputs[1]).toEqual(outputs[0]);
  expect(summaries[1]).toEqual(summaries[0]);
});

test.each([
  ['merge-twice', 'exactly-once'],
  ['merge-without-certifying', 'strict serializability'],
  ['drop-a-loser', 'no silent loss'],
])('the mutation %s is caught', async (mutation, property) => {
  const { failures } = await runCampaign({ ...campaign, keepGoing: false, mutation });

  expect(failures[0].error).toMatch(new RegExp(`^${property}:`));
});
