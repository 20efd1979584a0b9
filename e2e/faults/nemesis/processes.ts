import type { Machine } from '../machines/machine.ts';
import { type Fault, type FaultContext, namesOf, victim, victims } from './context.ts';

export const processFaults = {
  kill: (context) => takeDown(context, 'SIGKILL'),
  stop: (context) => takeDown(context, 'SIGTERM'),

  async freeze(context) {
    const frozen = await victims(context, context.random.pick([1, 1, 2, 3]));

    for (const { sidecar } of frozen) {
      sidecar.freeze();
    }

    context.note(namesOf(frozen));
    await context.hold();

    for (const { sidecar } of frozen) {
      sidecar.thaw();
    }
  },

  async 'power cut'(context) {
    const machines = await victims(context, context.random.pick([1, 2, 3, 5]));

    context.note(namesOf(machines));
    await cutPower(machines);
  },

  /**
   * Leases tolerate a clock that is at most a tenth fast. Nothing else depends on clock rates for
   * safety.
   */
  async 'clock drift'(context) {
    const machine = await victim(context);

    machine.clock.rate = context.random.pick([0.5, 0.8, 1, 1.08]);
    await machine.stop();
    machine.start();
    context.note(`${machine.name} at ${machine.clock.rate}`);
  },
} satisfies Record<string, Fault>;

/** The machines restart at once, without the data that they had not flushed. */
export async function cutPower(machines: readonly Machine[]): Promise<void> {
  await Promise.all(machines.map((machine) => machine.stop()));
  await Promise.all(machines.map(({ disk }) => disk.cutPower()));

  for (const machine of machines) {
    await machine.disk.mount();
    machine.start();
  }
}

async function takeDown(context: FaultContext, signal: NodeJS.Signals): Promise<void> {
  const down = await victims(context, context.random.pick([1, 1, 2, 3]));

  await Promise.all(down.map((machine) => machine.stop(signal)));
  context.note(namesOf(down));
  await context.hold();

  for (const machine of down) {
    machine.start();
  }
}
