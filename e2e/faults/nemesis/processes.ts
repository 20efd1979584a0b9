import type { Machine } from '../machines/machine.ts';
import { type Fault, namesOf, type Scene, victim, victims } from './scene.ts';

export const processFaults = {
  kill: (scene) => takeDown(scene, 'SIGKILL'),
  stop: (scene) => takeDown(scene, 'SIGTERM'),

  async freeze(scene) {
    const frozen = await victims(scene, scene.chance.pick([1, 1, 2, 3]));

    for (const { sidecar } of frozen) {
      sidecar.freeze();
    }

    scene.note(namesOf(frozen));
    await scene.hold();

    for (const { sidecar } of frozen) {
      sidecar.thaw();
    }
  },

  async 'power cut'(scene) {
    const dark = await victims(scene, scene.chance.pick([1, 2, 3, 5]));

    scene.note(namesOf(dark));
    await cutPower(dark);
  },

  /** Leases allow for a clock that is a tenth fast, and no more. Nothing else minds. */
  async 'clock drift'(scene) {
    const machine = await victim(scene);

    machine.clock.rate = scene.chance.pick([0.5, 0.8, 1, 1.08]);
    await machine.stop();
    machine.start();
    scene.note(`${machine.name} at ${machine.clock.rate}`);
  },
} satisfies Record<string, Fault>;

/** They start again at once, without what they had written and not flushed. */
export async function cutPower(machines: readonly Machine[]): Promise<void> {
  await Promise.all(machines.map((machine) => machine.stop()));
  await Promise.all(machines.map(({ disk }) => disk.cutPower()));

  for (const machine of machines) {
    await machine.disk.plugIn();
    machine.start();
  }
}

async function takeDown(scene: Scene, signal: NodeJS.Signals): Promise<void> {
  const down = await victims(scene, scene.chance.pick([1, 1, 2, 3]));

  await Promise.all(down.map((machine) => machine.stop(signal)));
  scene.note(namesOf(down));
  await scene.hold();

  for (const machine of down) {
    machine.start();
  }
}
