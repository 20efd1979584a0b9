import { expect, test } from 'vitest';
import { limits } from '../../base/limits.ts';
import { allKeys } from '../../storage/mvcc/ranges.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';
import { installBuild } from '../faults/upgrades.ts';
import { call } from '../workload/calls.ts';
import { put, Scenario } from './testing/scenario.ts';

function start(machine, invoke) {
  const pending = { isAnswered: false };

  call(machine, invoke, (answer) => Object.assign(pending, { isAnswered: true, answer }));

  return pending;
}

/** Serves the group call `echo`, and records its requests. With `isMute` it never answers. */
function serve({ member, running }, isMute = false) {
  const heard = [];
  const server = member.services.groupCalls.serve('echo', () =>
    running.process.defer(() => {
      for (const { id, data } of server.next()) {
        heard.push(String(data));

        if (!isMute) {
          member.services.groupCalls.answer(id, { value: data });
        }
      }
    }),
  );

  return { heard, server };
}

function ask(machine, text, timeoutMs = 1000) {
  const request = { method: 'echo', members: [], wait: 'all', site: '', timeoutMs };

  return start(machine, (services, reply) =>
    services.groupCalls.ask({ ...request, data: Buffer.from(text) }, reply),
  );
}

test('with lost and duplicated frames, a group call arrives at most once and answers match', () => {
  const scenario = new Scenario();
  const members = scenario.form();
  const apps = members.map((member) => serve(member));
  const absences = new Set();

  Object.assign(scenario.network, { lossRate: 0.1, repeatRate: 0.3 });

  for (let index = 0; index < 100; index += 1) {
    for (const { outcome } of scenario.resultOf(ask(members[index % 3], `${index}`))) {
      absences.add(outcome.absence);
      expect(String(outcome.value ?? index)).toBe(`${index}`);
    }
  }

  expect([...absences]).toEqual(expect.arrayContaining([undefined, 'silent']));

  for (const { heard } of apps) {
    expect(heard).toEqual([...new Set(heard)]);
  }
});

test('a group call does not wait until its timeout for an app or member that has gone', () => {
  const scenario = new Scenario();
  const [caller, quitter, doomed] = scenario.form();
  const { server } = serve(quitter, true);

  serve(caller);
  serve(doomed, true);

  const pending = ask(caller, 'there?', limits.maxCallWaitMs);

  scenario.runFor(100);
  quitter.running.process.run(() => server.close());
  doomed.kill();

  expect(
    scenario.resultOf(pending).filter(({ outcome }) => outcome.absence === 'silent'),
  ).toHaveLength(2);
});

test('a topic keeps two checkpoints, and those that are older or abandoned are removed', () => {
  const scenario = new Scenario({ founders: 1 });
  const [machine] = scenario.form();
  const perform = (invoke) => scenario.answerTo(start(machine, (_, reply) => invoke(reply)));
  const pieceCount = () =>
    [
      ...machine.parts.replica.machine.store.table(columnFamilies.appCheckpoints).range(allKeys),
    ].filter(([key]) => key.startsWith('piece')).length;

  function save(pieces, isFinished = true) {
    const { token } = scenario.commit(machine, put('key', 'value'));
    const saving = machine.member.services.appCheckpoints.save('topic', token);

    for (let index = 0; index < pieces; index += 1) {
      perform((reply) => saving.add(Buffer.from('piece'), reply));
    }

    return isFinished ? perform((reply) => saving.finish(reply)) : saving;
  }

  save(40);

  const reader = perform((reply) => machine.member.services.appCheckpoints.load('topic', reply));
  const abandoned = save(7, false);

  save(2);
  expect(String(reader.next())).toBe('piece');
  save(3);
  scenario.runFor(2 * limits.maxCheckpointPauseMs);

  expect(pieceCount()).toBe(5);
  expect(reader.next()).toMatchObject({ reason: 'SNAPSHOT_EXPIRED' });
  expect(perform((reply) => abandoned.finish(reply))).toMatchObject({ reason: 'CHANGE_REFUSED' });
});

test('deleting a checkpoint waits for feature level 1, and then removes it from every member', () => {
  const scenario = new Scenario();

  installBuild(scenario.machines[2], 'held');

  const machines = scenario.form();
  const [machine, , holder] = scenario.machines;
  const perform = (invoke, through = machine) =>
    scenario.answerTo(start(through, ({ appCheckpoints }, reply) => invoke(appCheckpoints, reply)));
  const load = (topic, through) => perform((service, reply) => service.load(topic, reply), through);
  const remove = (topic) => perform((service, reply) => service.delete(topic, reply));
  const pieceCount = ({ parts }) =>
    [...parts.replica.machine.store.table(columnFamilies.appCheckpoints).range(allKeys)].filter(
      ([key]) => key.startsWith('piece'),
    ).length;

  function save(topic, pieces, token = scenario.commit(machine, put('key', 'value')).token) {
    const saving = machine.member.services.appCheckpoints.save(topic, token);

    for (let index = 0; index < pieces; index += 1) {
      perform((_, reply) => saving.add(Buffer.from('piece'), reply));
    }

    perform((_, reply) => saving.finish(reply));

    return token;
  }

  const firstToken = save('deleted', 40);

  save('deleted', 2);
  save('kept', 3);
  expect(remove('deleted')).toMatchObject({ reason: 'UPGRADE_PENDING' });
  expect(load('deleted').found).toBe(true);

  holder.kill();
  installBuild(holder, 'new');
  scenario.bringUp(holder);
  scenario.pollUntil('the level has risen', () => machine.status.featureLevel >= 1);

  const reader = load('deleted');

  expect(remove('deleted')).toBeUndefined();
  expect(remove('never saved')).toBeUndefined();
  expect(remove('')).toMatchObject({ reason: 'INVALID_REQUEST' });
  expect(machines.map((each) => load('deleted', each).found)).toEqual([false, false, false]);

  scenario.runFor(10_000);
  expect(machines.map(pieceCount)).toEqual([3, 3, 3]);
  expect(reader.next()).toMatchObject({ reason: 'SNAPSHOT_EXPIRED' });
  expect(load('kept').found).toBe(true);

  // Nothing is left to say that a later checkpoint once existed.
  save('deleted', 1, firstToken);
  expect(load('deleted')).toMatchObject({ found: true, totalBytes: 5 });

  // More deleted checkpoints than there is room for uploads keep nobody from saving.
  const topics = Array.from({ length: 2 * limits.maxLooseCheckpoints }, (_, index) => `${index}`);

  for (const topic of topics) {
    save(topic, 20, firstToken);
  }

  for (const topic of topics) {
    remove(topic);
  }

  save('later', 1);
  expect(load('later').found).toBe(true);

  scenario.runFor(60_000);
  expect(machines.map(pieceCount)).toEqual([5, 5, 5]);
});
