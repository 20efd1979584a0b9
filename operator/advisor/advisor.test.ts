import { expect, test } from 'vitest';
import { orderings, replications } from '../../client/index.ts';
import { nameOf } from './advice.ts';
import { Advisor, defaultTiming } from './advisor.ts';

const leaf = (names, scores) => ({
  scores: { ...Object.fromEntries(names.map((name) => [name, 0.5])), ...scores },
});

const rules = {
  ordering: leaf(orderings, { sequencer: 1 }),
  replication: {
    feature: 'contention',
    threshold: 0.5,
    below: leaf(replications, { certification: 1 }),
    above: leaf(replications, { 'primary-backup': 1, 'state-machine': 0.8 }),
  },
};

const counts =
  'writes transactions lostTransactions readBytes callSteps callBytes batches batchBytes batchMs quickestBatchMs';

/**
 * Polls a group of one every 5 s, and follows the advice. `load` gives the calls a second and their
 * contention.
 */
function watch(
  seconds,
  load,
  { ordering = 'sequencer', freedom = { ordering: true, replication: true } } = {},
) {
  const advisor = new Advisor(defaultTiming, rules);
  const workload = Object.fromEntries(counts.split(' ').map((name) => [name, 0]));
  const switches = [];
  let current = { ordering, replication: 'certification' };
  let [calls, contendedCalls] = [0, 0];

  for (let second = 0; second < seconds; second += 5) {
    const [perSecond, contention] = load(second, current.replication);

    calls += 5 * perSecond;
    contendedCalls += 5 * perSecond * contention;

    const reading = {
      name: 'a',
      workload: {
        ...workload,
        uptimeMs: 1000 * second,
        calls,
        sampledCalls: calls,
        contendedCalls,
      },
    };
    const advice = advisor.review([reading], current, freedom, 1000 * second);

    if (advice !== undefined) {
      switches.push({
        second,
        to: advice.replication,
        pair: nameOf(advice),
        reason: advice.reason,
      });
      current = advice;
    }
  }

  return { switches, advisor };
}

test('it follows a change of workload, after a while, and says why', () => {
  const { switches, advisor } = watch(400, (second) => [
    1000,
    second >= 100 && second < 250 ? 0.9 : 0,
  ]);

  expect(switches).toMatchObject([
    {
      second: 120,
      to: 'primary-backup',
      reason: expect.stringMatching(/2.0 times .*contended: 0.8\d*, above 0.5/),
    },
    { second: 270, to: 'certification' },
  ]);
  expect(advisor.lastDecision).toMatchObject({ replication: 'certification', atMs: 270_000 });
});

test.each([
  ['a short burst', (second) => [1000, second >= 100 && second < 110 ? 1 : 0]],
  ['figures that jump about', (second) => [1000, second % 10 === 0 ? 0.9 : 0]],
  ['a light load', () => [50, 1]],
])('it does nothing about %s', (_, load) => {
  expect(watch(600, load).switches).toEqual([]);
});

test('it goes back if a switch makes things worse, and then tries the next best', () => {
  const { switches } = watch(500, (_, protocol) => [
    protocol === 'primary-backup' ? 600 : 1000,
    0.9,
  ]);

  expect(switches.map(({ to }) => to).slice(0, 2)).toEqual(['primary-backup', 'certification']);
  expect(switches[1].reason).toContain('made things worse: 600 requests a second, after 1000');
  expect(switches[1].second - switches[0].second).toBeGreaterThanOrEqual(30);
  expect(switches.slice(2).map(({ to }) => to)).toEqual(['state-machine']);
});

test('a reverted protocol is retried less and less often', () => {
  const { switches } = watch(5000, (_, protocol) => [
    protocol === 'certification' ? 1000 : 600,
    0.9,
  ]);
  const tries = switches.filter(({ to }) => to === 'primary-backup').map(({ second }) => second);

  expect(tries.slice(1).map((second, at) => Math.floor((second - tries[at]) / 600))).toEqual([
    1, 2, 4,
  ]);
});

test('it does not oscillate when the features depend on the protocol', () => {
  const { switches } = watch(2000, (_, protocol) => [1000, protocol === 'certification' ? 0.9 : 0]);

  expect(switches.map(({ to }) => to)).toEqual(['primary-backup']);
});

test('it leaves a fixed protocol alone, and picks only a compatible one', () => {
  const freedom = { ordering: false, replication: true };

  expect(watch(200, () => [1000, 0.9], { ordering: 'ring', freedom }).switches).toMatchObject([
    { pair: 'state-machine over ring' },
  ]);
  expect(
    watch(200, () => [1000, 0.9], { freedom: { ordering: true, replication: false } }).switches,
  ).toEqual([]);
});
