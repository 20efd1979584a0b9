import type { Fault } from './scene.ts';

export const processFaults = {
  kill: ({ victim }) => victim.kill(),

  stop: ({ victim }) => victim.stop(),

  'power cut': ({ victim, budget }) => victim.cutPower(budget.lossOnPowerCut()),

  blackout: ({ world, budget }) => {
    for (const machine of world.machines) {
      machine.cutPower(budget.lossOnPowerCut());
    }
  },

  /** Between two effects of one event, where no other crash can land. */
  'crash mid-step': ({ world: { chance }, victim, budget, later }) => {
    const process = victim.running?.process;

    process?.lightFuse(Math.ceil(chance.spread(1, 200)), () =>
      chance.happens(0.5) ? victim.kill() : victim.cutPower(budget.lossOnPowerCut()),
    );
    later(() => process?.defuse());
  },

  'crash in recovery': ({ world: { chance }, victim, budget, later }) => {
    victim.cutPower(budget.lossOnPowerCut());
    victim.start((process) => {
      process.lightFuse(chance.integer(1, 20), () => victim.cutPower(budget.lossOnPowerCut()));
      later(() => process.defuse());
    });
  },

  'new address': ({ victim }) => {
    victim.kill();
    victim.move();
  },

  pause: ({ victim, later }) => {
    const process = victim.running?.process;

    victim.note('is paused');
    process?.pause();
    later(() => process?.resume());
  },

  'clock jump': ({ world, victim }) => {
    victim.note('has its clock jump');
    victim.running?.process.jumpClock(world.chance.spread(10, 1e7));
  },
} satisfies Record<string, Fault>;
