import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../client/index.ts';
import { eventually } from '../platform/testing/setup.ts';
import { createCluster, leaderFirst, startAll, startThree } from './testing/cluster.ts';
import { CounterLoad } from './testing/counter-load.ts';

/** From the sequencer, through each of the twelve switches once. */
const switchSequence = [
  ...['ring', 'token', 'symmetric', 'ring', 'symmetric', 'token'],
  ...['ring', 'sequencer', 'token', 'sequencer', 'symmetric', 'sequencer'],
];

async function clientOf(...sidecars) {
  const db = await connect({ endpoints: sidecars.map(({ flags }) => flags.listen) });

  onTestFinished(() => db.close());

  return db;
}

function collect(feed) {
  const events = [];

  void (async () => {
    for await (const event of feed) {
      events.push(event);
    }
  })();

  return events;
}

/** Keeps numbered messages in flight, and returns how many it sent once it is stopped. */
function keepPublishing(db, sender) {
  let sent = 0;
  let isStopped = false;

  const lanes = Array.from({ length: 8 }, async () => {
    while (!isStopped) {
      await db.publish('numbers', `${sender} ${sent++}`);
    }
  });

  return async () => {
    isStopped = true;
    await Promise.all(lanes);

    return sent;
  };
}

const runs = (sidecar, ordering) =>
  eventually(async () => expect(await sidecar.status()).toMatchObject({ ordering }));

test('all twelve switches under load lose, repeat and reorder nothing', async () => {
  const cluster = createCluster();
  const voters = await startThree({}, cluster);
  const learner = await cluster.add('d', { peers: voters[0].flags.peers });

  await startAll([learner]);

  const clients = await Promise.all([...voters, learner].map((sidecar) => clientOf(sidecar)));
  const heard = clients.map((db) => collect(db.subscribe('numbers', { from: 'start' })));
  const notices = collect(clients[1].subscribeOptimistically('numbers', { from: 'start' }));
  const stops = clients.map(keepPublishing);

  for (const [index, ordering] of switchSequence.entries()) {
    await clients[index % clients.length].admin.switchProtocols({ ordering });
    await runs(voters[0], ordering);

    const wanted = heard[0].length + 200;

    await eventually(() => expect(heard[0].length).toBeGreaterThan(wanted));
  }

  const counts = await Promise.all(stops.map((stop) => stop()));
  const total = counts.reduce((sum, count) => sum + count);
  const confirmed = () => notices.filter(({ kind }) => kind === 'confirmed');

  await eventually(() => {
    expect([...heard, confirmed()].map(({ length }) => length)).toEqual(Array(5).fill(total));
  });

  const [first, ...rest] = [...heard, confirmed()].map((all) => all.map(({ data }) => `${data}`));

  expect(
    new Set(switchSequence.map((to, index) => `${switchSequence.at(index - 1)} ${to}`)).size,
  ).toBe(12);
  expect(rest).toEqual(rest.map(() => first));

  for (const [sender, count] of counts.entries()) {
    expect(first.filter((text) => text.startsWith(`${sender} `))).toEqual(
      Array.from({ length: count }, (_, number) => `${sender} ${number}`),
    );
  }

  expect(await voters[1].metric('quorate_tentative_messages_total')).toBeGreaterThan(0);
});

test.each(['ring', 'token', 'symmetric'])(
  '%s continues without a voter that is killed or stopped, and takes it back',
  async (ordering) => {
    const [leader, survivor, victim] = await startThree();
    const db = await clientOf(survivor);
    const load = new CounterLoad([leader, survivor]);
    const running = (count) => `"protocol":"${ordering}","participants":\\[("\\w",?){${count}}\\]`;

    const switchesAfter = async (action, participants) => {
      const { length } = survivor.log;

      await action();
      await eventually(() =>
        expect(survivor.log.slice(length)).toMatch(new RegExp(running(participants))),
      );
      await load.progress();
    };

    await switchesAfter(() => db.admin.switchProtocols({ ordering }), 3);

    for (const signal of ['SIGKILL', 'SIGTERM']) {
      await switchesAfter(() => victim.kill(signal), 2);
      await switchesAfter(() => startAll([victim]), 3);
    }

    await load.verify([leader, survivor, victim]);
  },
);

test('the leader moves to the zone that is asked for', async () => {
  const founders = await createCluster().addFounders(['a', 'b', 'c']);

  for (const founder of founders) {
    founder.flags.zone = `zone-${founder.name}`;
  }

  await startAll(founders);

  const [, follower] = await leaderFirst(founders);
  const db = await clientOf(follower);

  await db.admin.placeLeader({ zone: follower.flags.zone });
  await eventually(async () => expect((await db.status()).leader).toBe(follower.name));

  expect((await db.status()).members.map(({ zone }) => zone)).toEqual(
    founders.map(({ flags }) => flags.zone),
  );
});
