import type { Machine } from '../machine.ts';
import type { Fault, Scene } from './scene.ts';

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
  isolation: (scene) => cut(scene, [scene.victim], others(scene, [scene.victim]), 'both ways'),

  partition: (scene) => {
    const side = [scene.victim, ...scene.world.chance.some(scene.world.machines, 0.3)];

    cut(scene, side, others(scene, side), 'both ways');
  },

  'one-way partition': (scene) => {
    const rest = others(scene, [scene.victim]);

    if (scene.world.chance.happens(0.5)) {
      cut(scene, [scene.victim], rest, 'one way');
    } else {
      cut(scene, rest, [scene.victim], 'one way');
    }
  },

  'dead link': (scene) => {
    const { chance, machines } = scene.world;

    cut(scene, [scene.victim], [chance.pick(machines)], chance.pick(['one way', 'both ways']));
  },

  /**
   * Leaves a minority behind, strikes a member of the majority, and then has that member make a new
   * majority with the minority. All that was committed meanwhile then rests on it alone.
   */
  'shifting majority': (scene) => {
    const { world, victim, later, strike } = scene;
    const voters = world.leader?.parts.group.membership.voters.length ?? 3;
    const laggards = world.chance.shuffle(others(scene, [victim])).slice(0, voters / 2);
    const newMajority = [victim, ...laggards];

    world.note('the network', `leaves ${namesOf(laggards)} behind`);
    world.fabric.isolate(...laggards);
    later(() => {
      strike(victim);
      world.fabric.heal();
      cut(scene, newMajority, others(scene, newMajority), 'both ways');
      world.scheduler.after(1, () => victim.start());
    });
  },

  /** Heartbeats go on, so logs drift apart while every member looks well. */
  'lost kind of message': ({ world, victim, later }) => {
    const types = world.chance.some(droppableTypes, 0.4);
    const end = world.chance.pick(['from', 'to'] as const);

    victim.note(`loses messages ${end} it`, { types });
    world.fabric.allows = (frame) => frame[end] !== victim.name || !types.includes(frame.type);
    later(() => {
      world.fabric.allows = undefined;
    });
  },

  resets: ({ world: { chance, fabric }, victim }) => {
    victim.note('has connections reset');

    for (const socket of chance.some(fabric.socketsOf(victim), 0.5)) {
      socket.fail('connection reset');
    }
  },

  'lost and repeated frames': ({ world, later }) => {
    const { chance, fabric } = world;

    fabric.lossRate = chance.spread(0.005, 0.3);
    fabric.repeatRate = chance.spread(0.005, 0.2);
    world.note('the network', 'loses frames', { rate: fabric.lossRate });
    later(() => {
      fabric.lossRate = 0;
      fabric.repeatRate = 0;
    });
  },

  'slow network': ({ world, victim, later }) => {
    victim.slowness = world.chance.spread(3, 100);
    victim.note('has a slow network', { slowness: victim.slowness });
    later(() => {
      victim.slowness = 1;
    });
  },

  'poor discovery': ({ world: { chance, fabric }, later }) => {
    fabric.discovery = { delayMs: chance.spread(1, 1000), share: chance.fraction() };
    later(() => {
      fabric.discovery = { delayMs: 1, share: 1 };
    });
  },
} satisfies Record<string, Fault>;

function namesOf(machines: readonly Machine[]): string {
  return machines.map(({ name }) => name).join();
}

function others({ world }: Scene, side: readonly Machine[]): Machine[] {
  return world.machines.filter((machine) => !side.includes(machine));
}

function cut(
  { world, later }: Scene,
  senders: readonly Machine[],
  receivers: readonly Machine[],
  direction: 'one way' | 'both ways',
): void {
  world.note(
    'the network',
    `is cut from ${namesOf(senders)} to ${namesOf(receivers)}, ${direction}`,
  );
  world.fabric.cut(senders, receivers);

  if (direction === 'both ways') {
    world.fabric.cut(receivers, senders);
  }

  later(() => {
    world.note('the network', 'heals');
    world.fabric.heal();
  });
}
