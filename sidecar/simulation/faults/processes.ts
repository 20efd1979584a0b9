import type { Fault } from './fault.ts';

export const processFaults = {
  kill: ({ victim }) => victim.kill(),

  stop: ({ victim }) => victim.stop(),

  'power cut': ({ victim, budget }) => victim.cutPower(budget.lossOnPowerCut()),

  blackout: ({ world, budget }) => {
    for (const machine of world.machines) {
      machine.cutPower(budget.lossOnPowerCut());
    }
  },

  /** Crashes between two effects of one event. Other crashes fall only between events. */
  'crash mid-step': ({ world: { random }, victim, budget, later }) => {
    const process = victim.running?.process;

    process?.crashAfterSteps(Math.ceil(random.logUniform(1, 200)), () =>
      random.happens(0.5) ? victim.kill() : victim.cutPower(budget.lossOnPowerCut()),
    );
    later(() => process?.cancelCrash());
  },

  'crash in recovery': ({ world: { random }, victim, budget, later }) => {
    victim.cutPower(budget.lossOnPowerCut());
    victim.start((process) => {
      process.crashAfterSteps(random.integer(1, 20), () =>
        victim.cutPower(budget.lossOnPowerCut()),
      );
      later(() => process.cancelCrash());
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
    victim.running?.process.jumpClock(world.random.logUniform(10, 1e7));
  },
} satisfies Record<string, Fault>;
