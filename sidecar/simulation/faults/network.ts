import type { Machine } from '../machine.ts';
import type { Fault, FaultContext } from './fault.ts';

const droppableTypes = [
  'ordering',
  'progress',
  'entries',
  'vote-request',
  'vote',
  'stand',
  'read-answer',
  'testimony',
  'snapshot-piece',
];

export const networkFaults = {
  isolation: (context) =>
    cut(context, [context.victim], others(context, [context.victim]), 'both ways'),

  partition: (context) => {
    const side = [context.victim, ...context.world.random.some(context.world.machines, 0.3)];

    cut(context, side, others(context, side), 'both ways');
  },

  'one-way partition': (context) => {
    const rest = others(context, [context.victim]);

    if (context.world.random.happens(0.5)) {
      cut(context, [context.victim], rest, 'one way');
    } else {
      cut(context, rest, [context.victim], 'one way');
    }
  },

  'dead link': (context) => {
    const { random, machines } = context.world;

    cut(context, [context.victim], [random.pick(machines)], random.pick(['one way', 'both ways']));
  },

  /**
   * Partitions off a minority, injects a fault into a member of the majority, and then leaves only
   * that member and the minority connected. In this new majority, that member alone holds what was
   * committed in the meantime.
   */
  'shifting majority': (context) => {
    const { world, victim, later, inject } = context;
    const voters = world.leader?.parts.group.membership.voters.length ?? 3;
    const laggards = world.random.shuffle(others(context, [victim])).slice(0, voters / 2);
    const newMajority = [victim, ...laggards];

    world.note('the network', `leaves ${namesOf(laggards)} behind`);
    world.network.isolate(...laggards);
    later(() => {
      inject(victim);
      world.network.heal();
      cut(context, newMajority, others(context, newMajority), 'both ways');
      world.scheduler.after(1, () => victim.start());
    });
  },

  /** Heartbeats still arrive, so logs drift apart while every member looks healthy. */
  'lost kind of message': ({ world, victim, later }) => {
    const types = world.random.some(droppableTypes, 0.4);
    const end = world.random.pick(['from', 'to'] as const);

    victim.note(`loses messages ${end} it`, { types });
    world.network.allows = (frame) => frame[end] !== victim.name || !types.includes(frame.type);
    later(() => {
      world.network.allows = undefined;
    });
  },

  resets: ({ world: { random, network }, victim }) => {
    victim.note('has connections reset');

    for (const socket of random.some(network.socketsOf(victim), 0.5)) {
      socket.fail('connection reset');
    }
  },

  'lost and repeated frames': ({ world, later }) => {
    const { random, network } = world;

    network.lossRate = random.logUniform(0.005, 0.3);
    network.repeatRate = random.logUniform(0.005, 0.2);
    world.note('the network', 'loses frames', { rate: network.lossRate });
    later(() => {
      network.lossRate = 0;
      network.repeatRate = 0;
    });
  },

  'slow network': ({ world, victim, later }) => {
    victim.slowness = world.random.logUniform(3, 100);
    victim.note('has a slow network', { slowness: victim.slowness });
    later(() => {
      victim.slowness = 1;
    });
  },

  'poor discovery': ({ world: { random, network }, later }) => {
    network.discovery = { delayMs: random.logUniform(1, 1000), share: random.fraction() };
    later(() => {
      network.discovery = { delayMs: 1, share: 1 };
    });
  },
} satisfies Record<string, Fault>;

function namesOf(machines: readonly Machine[]): string {
  return machines.map(({ name }) => name).join();
}

function others({ world }: FaultContext, side: readonly Machine[]): Machine[] {
  return world.machines.filter((machine) => !side.includes(machine));
}

function cut(
  { world, later }: FaultContext,
  senders: readonly Machine[],
  receivers: readonly Machine[],
  direction: 'one way' | 'both ways',
): void {
  world.note(
    'the network',
    `is cut from ${namesOf(senders)} to ${namesOf(receivers)}, ${direction}`,
  );
  world.network.cut(senders, receivers);

  if (direction === 'both ways') {
    world.network.cut(receivers, senders);
  }

  later(() => {
    world.note('the network', 'heals');
    world.network.heal();
  });
}
