import { setTimeout as sleep } from 'node:timers/promises';
import { LatencyHistogram } from '../../cli/commands/bench/latency-histogram.ts';
import { Load } from '../../cli/commands/bench/load.ts';
import { connect, type Feed, type Message, type Ordering } from '../../client/index.ts';
import { type Study, type StudyRow, withGroup } from '../growth/study.ts';
import { medianOf } from '../results.ts';
import { switchTo } from './protocols.ts';

const topic = 'switches';
const messageBytes = 1024;
const inFlightEach = 32;
const cycles = 7;
/** Longer than a switch takes, from the call to the answer. */
const windowMs = 600;

/** A cycle from the sequencer that makes each of the twelve possible switches once. */
const cycle: readonly Ordering[] = [
  ...(['ring', 'token', 'symmetric', 'ring', 'symmetric', 'token'] as const),
  ...(['ring', 'sequencer', 'token', 'sequencer', 'symmetric', 'sequencer'] as const),
];

export const switches: Study = {
  name: 'switches',
  description: 'The longest delivery gap in a switch, and in steady running before and after it',
  run: ({ warmUpSeconds, scale }) =>
    withGroup(async ({ endpoints }, db) => {
      const apps = await Promise.all(endpoints.map((one) => connect({ endpoints: [one] })));
      const sent = apps.map(() => 0);
      const feed = db.subscribe(topic, { from: 'start' });
      const deliveries = new LatencyHistogram();
      const receiving = receive(feed, deliveries);

      const publish = async (worker: number): Promise<void> => {
        const sender = worker % apps.length;
        const data = Buffer.alloc(messageBytes, sender);

        data.writeUInt32BE(sent[sender] ?? 0, 1);
        sent[sender] = (sent[sender] ?? 0) + 1;
        await apps[sender]?.publish(topic, data);
      };

      const load = new Load(inFlightEach * apps.length, publish, new LatencyHistogram());

      const longestGap = async (work?: () => Promise<unknown>): Promise<number> => {
        deliveries.reset();
        await load.during(Promise.race([receiving, Promise.all([sleep(windowMs), work?.()])]));

        return deliveries.figures().longestGapMs;
      };

      try {
        await load.during(sleep(warmUpSeconds * 1000));

        return await measureSwitches(Math.ceil(cycles * scale), longestGap, (to) =>
          switchTo(db, to),
        );
      } finally {
        await load.stop();
        await Promise.all(apps.map((app) => app.close()));
        feed.close();
      }
    }),
};

async function measureSwitches(
  count: number,
  longestGap: (work?: () => Promise<unknown>) => Promise<number>,
  change: (to: Ordering) => Promise<void>,
): Promise<StudyRow[]> {
  const transitions = cycle.map((to, index) => ({
    from: cycle.at(index - 1) ?? to,
    to,
    before: [] as number[],
    during: [] as number[],
    after: [] as number[],
  }));
  let steadyMs = await longestGap();

  for (const transition of Array.from({ length: count }, () => transitions).flat()) {
    transition.before.push(steadyMs);
    transition.during.push(await longestGap(() => change(transition.to)));
    steadyMs = await longestGap();
    transition.after.push(steadyMs);
  }

  return transitions.map(({ from, to, before, during, after }) => ({
    From: from,
    To: to,
    'Before, ms': medianOf(before),
    'Switch, ms': medianOf(during),
    'After, ms': medianOf(after),
    Ratio: medianOf(during) / medianOf([...before, ...after]),
    'Worst steady, ms': Math.max(...before, ...after),
    'Worst switch, ms': Math.max(...during),
  }));
}

async function receive(feed: Feed<Message>, deliveries: LatencyHistogram): Promise<void> {
  const expected = new Map<number, number>();

  for await (const { data } of feed) {
    const sender = data.readUInt8(0);
    const sequence = data.readUInt32BE(1);

    if (sequence !== (expected.get(sender) ?? 0)) {
      throw new Error('A message was lost, repeated or out of order');
    }

    expected.set(sender, sequence + 1);
    deliveries.count(performance.now());
  }
}
