/** The classic anomalies, tried under every replication protocol, for transactions and calls. */

import { describe, expect, test } from 'vitest';
import { replicationNames } from '../../base/options.ts';
import { scripted, sourceOf } from '../checkers/scripted.ts';
import { local } from '../workload/calls.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

const everyShift = { range: { prefix: 'shift/', start: '', end: '' }, limit: 0, reverse: false };

describe.each([
  ...replicationNames.map((protocol) => [protocol, protocol, {}]),
  ['certification with filters', 'certification', { filterReadBytes: 0 }],
  ['certification with votes', 'certification', { voteReadBytes: 0 }],
])('under %s', (_, protocol, tuning) => {
  function begin() {
    const scenario = new Scenario({ tuning });
    const [leader, one, other] = scenario.form();

    scenario.register(leader, scripted, sourceOf(1));
    scenario.replicateBy(leader, protocol);

    /** Races two transactions, which both read before either commits. */
    const race = (query, ...writes) => {
      const reads = [one, other].map((machine) => scenario.resultOf(scenario.ask(machine, query)));
      const sent = [one, other].map((machine, index) =>
        scenario.send(machine, scenario.transactions.begin(writes[index], [reads[index]])),
      );

      return sent.map((pending) => outcomeOf(scenario.answerTo(pending))).sort();
    };

    /** Races procedure calls, and returns what each has read. */
    const raceCalls = (...programs) =>
      programs
        .map((steps, index) => scenario.callProcedure([one, other][index % 2], { steps }))
        .map((pending) => JSON.parse(scenario.resultOf(pending).result).seen.join())
        .sort();

    return { scenario, leader, one, other, race, raceCalls };
  }

  test('no update is lost', () => {
    const { scenario, leader, race, raceCalls } = begin();
    const append = [
      ['get', 'text'],
      ['copy', 'text'],
    ];

    expect(race({ keys: ['count'] }, put('count', '1'), put('count', '1'))).toEqual([
      'CONFLICT',
      'success',
    ]);
    expect(raceCalls(append, append, append, append)).toEqual([
      'none',
      'none+',
      'none++',
      'none+++',
    ]);
    expect(scenario.get(leader, 'text')).toBe('none++++');
  });

  test('there is no write skew', () => {
    const { race, raceCalls } = begin();
    const leave = (key) => [
      ['get', 'x'],
      ['get', 'y'],
      ['put', key, 'off'],
    ];

    expect(race({ keys: ['a', 'b'] }, put('a', 'off'), put('b', 'off'))).toEqual([
      'CONFLICT',
      'success',
    ]);
    expect(raceCalls(leave('x'), leave('y')).filter((seen) => seen === 'none,none')).toHaveLength(
      1,
    );
  });

  test('there is no phantom', () => {
    const { race, raceCalls } = begin();
    const book = (key) => [
      ['scan', 'room/', 10, false],
      ['put', key, 'booked'],
    ];

    expect(race(everyShift, put('shift/1', ''), put('shift/2', ''))).toEqual([
      'CONFLICT',
      'success',
    ]);
    expect(raceCalls(book('room/1'), book('room/2'))).toEqual([
      '',
      expect.stringMatching(/^room\/\d=booked$/),
    ]);
  });

  test('no read is stale, on a member that is behind', () => {
    const { scenario, leader, other } = begin();

    scenario.drop(({ to, type }) => to === other.name && type !== 'heartbeat');
    scenario.commit(leader, put('price', '2'));

    const stale = scenario.resultOf(scenario.ask(other, { keys: ['price'] }, local));
    const calls = [false, true].map((readOnly) =>
      scenario.callProcedure(other, { steps: [['get', 'price']], readOnly }),
    );
    const read = scenario.ask(other, { keys: ['price'] });
    const write = scenario.send(other, scenario.transactions.begin(put('bill', '1'), [stale]));

    scenario.runFor(100);
    scenario.dropNothing();

    expect(stale.items[0].version).toBe('');
    expect(calls.map((call) => JSON.parse(scenario.resultOf(call).result).seen)).toEqual([
      ['2'],
      ['2'],
    ]);
    expect(String(scenario.resultOf(read).items[0].value)).toBe('2');
    expect(outcomeOf(scenario.answerTo(write))).toBe('CONFLICT');
  });
});
