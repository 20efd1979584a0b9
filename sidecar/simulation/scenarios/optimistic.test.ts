import { expect, test } from 'vitest';
import { orderingNames } from '../../base/options.ts';
import type { Notice } from '../../features/topics/messages.ts';
import type { Feed } from '../../shard/subscriptions/stream-feed.ts';
import { outcomeOf, Scenario } from './testing/scenario.ts';

const publish = (text) => ({ messages: [{ topic: 'news', data: Buffer.from(text) }] });

/** Subscribes optimistically, and records each notice as its kind and its message. */
function listen({ running }) {
  const heard = [];
  const texts = new Map();
  let feed: Feed<Notice>;

  const drain = () => {
    for (const { kind, id, data } of feed.next()) {
      texts.set(id, texts.get(id) ?? String(data));
      heard.push(`${kind} ${texts.get(id)}`);
    }
  };

  running.process.run(() =>
    running.member.services.topics.subscribeOptimistically('news', 'now', drain, (opened) => {
      feed = opened;
    }),
  );

  return heard;
}

test.each(orderingNames)('under %s, a message arrives before any disk has it', (ordering) => {
  const scenario = new Scenario({ diskLatencyMs: 50, tuning: { steadyMs: 300 } });
  const [leader, sender, reader] = scenario.form();

  scenario.switchTo(leader, ordering);

  const heard = listen(reader);
  const pending = scenario.send(sender, publish('hello'));

  scenario.runUntil('it is heard', () => heard.length > 0);

  expect([heard, pending.isAnswered]).toEqual([['tentative hello'], false]);

  scenario.runUntil('it is confirmed', () => heard.length > 1);

  expect(heard).toEqual(['tentative hello', 'confirmed hello']);
  expect(scenario.counters).toMatchObject({ tentativeMessages: 1, retractedMessages: 0 });
});

test('the message of an aborted transaction is retracted, and later ones are sent again', () => {
  const scenario = new Scenario();
  const [leader] = scenario.form();
  const heard = listen(leader);
  const conditions = [{ kind: 'exists', key: 'missing', exists: true }];

  // Keeps both from committing until the subscriber has received both tentatively.
  scenario.drop(({ type }) => type === 'ordering');

  const doomed = scenario.send(leader, { ...publish('doomed'), conditions });

  scenario.send(leader, publish('sound'));
  scenario.runUntil('the last is confirmed', () => heard.at(-1) === 'confirmed sound');

  expect(outcomeOf(doomed.answer)).toBe('CONDITION_FAILED');
  expect(heard).toEqual([
    'tentative doomed',
    'tentative sound',
    'retracted sound',
    'retracted doomed',
    'tentative sound',
    'confirmed sound',
  ]);
  expect(scenario.counters).toMatchObject({ tentativeMessages: 2, retractedMessages: 2 });
});

test("a deposed leader's tentative message is retracted when its log is replaced", () => {
  const scenario = new Scenario();
  const [leader] = scenario.form();
  const heard = listen(leader);

  scenario.network.isolate(leader);
  scenario.send(leader, publish('first sent'));
  scenario.commit(scenario.newLeader(leader), publish('first ordered'));
  scenario.network.heal();
  scenario.runUntil('the last is confirmed', () => heard.at(-1) === 'confirmed first sent');

  expect(heard.slice(0, 3)).toEqual([
    'tentative first sent',
    'retracted first sent',
    'tentative first ordered',
  ]);
  expect(heard.filter((notice) => notice.startsWith('confirmed'))).toEqual([
    'confirmed first ordered',
    'confirmed first sent',
  ]);
});
