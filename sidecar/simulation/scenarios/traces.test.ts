import { expect, test } from 'vitest';
import { put, Script } from './testing/script.ts';

const background = /^(hello|heartbeat|probe|forward.*|.*keep-alive)$/;

/** The messages that a story takes, as text. A change to a protocol shows up here as a diff. */
function trace(script, story) {
  const names = new Map(script.machines.map(({ name, status }) => [status?.id, name]));
  const lines = [];

  const simplify = (key, value) => {
    if (['id', 'payload', 'incarnation', 'incarnations'].includes(key)) {
      return undefined;
    }

    return names.get(value ?? '') ?? value;
  };

  script.fabric.allows = ({ from, to, type, message }) => {
    if (!background.test(type)) {
      lines.push(
        `${from} -> ${to}  ${type} ${JSON.stringify(message, simplify).replaceAll('"', '')}\n`,
      );
    }

    return true;
  };
  story();

  return lines.join('');
}

test('a commit through a follower, then a strong read', async () => {
  const script = new Script();
  const [, follower] = script.form();

  await expect(
    trace(script, () => {
      script.commit(follower, put('key', 'value'));
      script.runFor(20);
      script.get(follower, 'key');
    }),
  ).toMatchFileSnapshot('traces/commit.txt');
});

test('an election after a kill of the leader', async () => {
  const script = new Script();
  const [leader] = script.form();

  await expect(
    trace(script, () => {
      leader.kill();
      script.newLeader(leader);
      script.runFor(20);
    }),
  ).toMatchFileSnapshot('traces/election.txt');
});

test('a handover', async () => {
  const script = new Script();
  const [leader, successor] = script.form();

  await expect(
    trace(script, () => {
      leader.running.process.run(() => leader.parts.handover.begin(successor.status.id));
      script.runFor(20);
    }),
  ).toMatchFileSnapshot('traces/handover.txt');
});

test('a catch-up after lost frames', async () => {
  const script = new Script();
  const [leader, laggard] = script.form();

  script.drop(({ to }) => to === laggard.name);
  script.fill(leader, 2);
  script.runFor(20);

  await expect(trace(script, () => script.settle())).toMatchFileSnapshot('traces/catch-up.txt');
});

test.each(['ring', 'token', 'symmetric'])('a commit through a follower under %s', async (name) => {
  const script = new Script({ tuning: { tickMs: 60_000 } });
  const [leader, follower] = script.form();

  script.switchTo(leader, name);
  script.runFor(3000);

  await expect(
    trace(script, () => {
      script.commit(follower, put('key', 'value'));
      script.runFor(20);
    }),
  ).toMatchFileSnapshot(`traces/${name}.txt`);
});

test('a switch from the sequencer to the token', async () => {
  const script = new Script({ tuning: { tickMs: 60_000 } });
  const [leader] = script.form();

  await expect(trace(script, () => script.switchTo(leader, 'token'))).toMatchFileSnapshot(
    'traces/switch.txt',
  );
});
