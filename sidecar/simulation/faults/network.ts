import type { Machine } from '../machine.ts';
import type { Fault, Scene } from './scene.ts';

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

function others({ world }: Scene, side: readonly Machine[]): Machine[] {
  return world.machines.filter((machine) => !side.includes(machine));
}

function cut(
  { world, later }: Scene,
  senders: readonly Machine[],
  receivers: readonly Machine[],
  direction: 'one way' | 'both ways',
): void {
  const names = (machines: readonly Machine[]): string => machines.map(({ name }) => name).join();

  world.note('the network', `is cut from ${names(senders)} to ${names(receivers)}, ${direction}`);
  world.fabric.cut(senders, receivers);

  if (direction === 'both ways') {
    world.fabric.cut(receivers, senders);
  }

  later(() => {
    world.note('the network', 'heals');
    world.fabric.heal();
  });
}
