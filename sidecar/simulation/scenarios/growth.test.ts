/** The cost of watches and range deletes follows their work, and not the work of others. */

import { expect, test, vi } from 'vitest';
import { Failure } from '../../base/failure.ts';
import { KiB } from '../../base/limits.ts';
import { put, Scenario } from './testing/scenario.ts';

/** A watch whose reader takes all that there is whenever it is woken, unless it is stalled. */
function watch({ running }, prefix, after = '') {
  const reader = { keys: [], wakes: 0, isStalled: false, failure: undefined, feed: undefined };

  reader.read = () => {
    while (!reader.isStalled) {
      const page = reader.feed.next();

      if (page instanceof Failure || page.length === 0) {
        reader.failure = page.reason;
        return;
      }

      reader.keys.push(...page.map(({ key }) => key));
    }
  };

  const wake = () => {
    reader.wakes += 1;
    reader.read();
  };

  running.process.run(() => {
    running.member.services.keys.watch({ start: '', end: '', prefix }, after, wake, (feed) => {
      reader.feed = feed;
    });
    running.process.after(1, reader.read);
  });

  return reader;
}

function setUp(options) {
  const scenario = new Scenario({ founders: 1, ...options });
  const [member] = scenario.form();

  // Retention limits take effect with the first tick.
  scenario.runFor(1500);

  return { scenario, member };
}

test('a quiet watch is seldom woken, and outlasts the history of changes', () => {
  const { scenario, member } = setUp({ retention: { changeHistoryBytes: 32 * KiB } });
  const quiet = watch(member, 'quiet/');
  const token = quiet.feed.token();

  scenario.fill(member, 200);
  scenario.commit(member, put('quiet/key', ''));
  scenario.runFor(10);

  expect(quiet).toMatchObject({ keys: ['quiet/key'], failure: undefined });
  expect(quiet.wakes).toBeLessThan(20);
  expect(watch(member, 'quiet/', token).feed.reason).toBe('HISTORY_TRIMMED');
});

test('watches that resume together read the history once', () => {
  const { scenario, member } = setUp({ tuning: { pageBytes: 8 * KiB } });
  const { token } = scenario.commit(member, put('start', ''));

  scenario.fill(member, 50);

  for (let user = 0; user < 100; user += 1) {
    scenario.commit(member, put(`user/${user}/name`, ''));
  }

  const reads = vi.spyOn(member.parts.replica.machine.store.streams, 'after');
  const readers = Array.from({ length: 100 }, (_, user) => watch(member, `user/${user}/`, token));

  scenario.runFor(100);

  expect(readers.map(({ keys }) => keys)).toEqual(readers.map((_, user) => [`user/${user}/name`]));
  expect(reads.mock.calls.length).toBeLessThan(10);
});

test('stalled watches that use up the room for queues hold up no other, and miss nothing', () => {
  const { scenario, member } = setUp({ tuning: { pageBytes: 1 * KiB } });
  const [prompt, ...stalled] = Array.from({ length: 50 }, () => watch(member, 'filler/'));
  const expected = Array.from({ length: 20 }, (_, index) => `filler/${index}`);

  for (const reader of stalled) {
    reader.isStalled = true;
  }

  scenario.fill(member, 20);
  scenario.runFor(10);
  expect(prompt.keys).toEqual(expected);

  for (const reader of stalled) {
    reader.isStalled = false;
    member.running.process.run(reader.read);
  }

  scenario.runFor(10);
  expect(stalled.map(({ keys }) => keys)).toEqual(stalled.map(() => expected));
});

test("a write waits for one of another client's range deletes, and for all of its own client's", () => {
  const { scenario, member } = setUp({ tuning: { maxDeletingKeys: 5 } });
  const { token: seen } = scenario.commit(member, put('start', ''));
  const as = (client, sequence) => ({ requestId: { client, sequence, acknowledged: 0, seen } });
  const digits = [...'123456789'];

  scenario.fill(member, 100);

  const deletes = digits.map((digit, index) => {
    const range = { start: '', end: '', prefix: `filler/${digit}` };

    return scenario.send(member, {
      mutations: [{ kind: 'delete-range', range }],
      ...as('a', index + 1),
    });
  });

  scenario.runUntil('the first is answered', () => deletes[0].isAnswered);

  const own = scenario.send(member, { ...put('filler/9', 'new'), ...as('a', 10) });

  scenario.commit(member, { ...put('other', ''), ...as('b', 1) });
  expect(deletes.filter(({ isAnswered }) => isAnswered).length).toBeLessThanOrEqual(2);
  scenario.resultOf(own);
  expect(deletes.every(({ isAnswered }) => isAnswered)).toBe(true);
  expect(scenario.get(member, 'filler/9')).toBe('new');
});
