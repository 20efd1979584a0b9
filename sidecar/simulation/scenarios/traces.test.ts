import { expect, test } from 'vitest';
import { put, Scenario } from './testing/scenario.ts';

const background = /^(hello|heartbeat|probe|forward.*|.*keep-alive)$/;

/** The messages sent during `steps`, as text. A change to a protocol shows up here as a diff. */
function trace(scenario, steps) {
  const names = new Map(scenario.machines.map(({ name, status }) => [status?.id, name]));
  const lines = [];

  const simplify = (key, value) => {
    if (['id', 'payload', 'incarnation', 'incarnations'].includes(key)) {
      return undefined;
    }

    return names.get(value ?? '') ?? value;
  };

  scenario.network.allows = ({ from, to, type, message }) => {
    if (!background.test(type)) {
      lines.push(
        `${from} -> ${to}  ${type} ${JSON.stringify(message, simplify).replaceAll('"', '')}\n`,
      );
    }

    return true;
  };
  steps();

  return lines.join('');
}

test('a commit through a follower, then a strong read', async () => {
  const scenario = new Scenario();
  const [, follower] = scenario.form();

  await expect(
    trace(scenario, () => {
      scenario.commit(follower, put('key', 'value'));
      scenario.runFor(20);
      scenario.get(follower, 'key');
    }),
  ).toMatchFileSnapshot('traces/commit.txt');
});

test('an election after a kill of the leader', async () => {
  const scenario = new Scenario();
  const [leader] = scenario.form();

  await expect(
    trace(scenario, () => {
      leader.kill();
      scenario.newLeader(leader);
      scenario.runFor(20);
    }),
  ).toMatchFileSnapshot('traces/election.txt');
});

test('a handover', async () => {
  const scenario = new Scenario();
  const [leader, successor] = scenario.form();

  await expect(
    trace(scenario, () => {
      leader.running.process.run(() => leader.parts.handover.begin(successor.status.id));
      scenario.runFor(20);
    }),
  ).toMatchFileSnapshot('traces/handover.txt');
});

test('a catch-up after lost frames', async () => {
  const scenario = new Scenario();
  const [leader, laggard] = scenario.form();

  scenario.drop(({ to }) => to === laggard.name);
  scenario.fill(leader, 2);
  scenario.runFor(20);

  await expect(trace(scenario, () => scenario.settle())).toMatchFileSnapshot('traces/catch-up.txt');
});

test.each(['ring', 'token', 'symmetric'])('a commit through a follower under %s', async (name) => {
  const scenario = new Scenario({ tuning: { tickMs: 60_000 } });
  const [leader, follower] = scenario.form();

  scenario.switchTo(leader, name);
  scenario.runFor(3000);

  await expect(
    trace(scenario, () => {
      scenario.commit(follower, put('key', 'value'));
      scenario.runFor(20);
    }),
  ).toMatchFileSnapshot(`traces/${name}.txt`);
});

test('a switch from the sequencer to the token', async () => {
  const scenario = new Scenario({ tuning: { tickMs: 60_000 } });
  const [leader] = scenario.form();

  await expect(trace(scenario, () => scenario.switchTo(leader, 'token'))).toMatchFileSnapshot(
    'traces/switch.txt',
  );
});
