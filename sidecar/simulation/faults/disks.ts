import { damageFile, logFiles, storeFiles } from './damage.ts';
import type { Fault, Scene } from './scene.ts';

export const diskFaults = {
  'slow disk': ({ world, victim, later }) => {
    victim.note('has a slow disk');
    victim.drive.latencyMs = world.chance.spread(20, 500);
    later(() => {
      victim.drive.latencyMs = world.diskLatencyMs;
    });
  },

  'stalled disk': ({ victim, later }) => {
    victim.note('has a stalled disk');
    victim.drive.stall();
    later(() => victim.drive.recover());
  },

  'full disk': ({ victim, later }) => {
    victim.note('has a full disk');
    victim.drive.isFull = true;
    later(() => {
      victim.drive.isFull = false;
    });
  },
} satisfies Record<string, Fault>;

export const destructiveFaults = {
  'damaged log': (scene) => {
    const { chance } = scene.world;
    const names = logFiles(scene.victim);
    const how = chance.pick(['flip', 'flip', 'flip', 'truncate', 'delete'] as const);

    if (names.length > 0 && scene.budget.spend(scene.victim, 'log')) {
      // The last file is a spare, so the one before it has the latest batches.
      const name = (chance.happens(0.5) && names.at(-2)) || chance.pick(names);

      strike(scene, how === 'flip', () => damageFile(scene.victim, name, how, chance));
    }
  },

  'damaged store': (scene) => {
    const { chance } = scene.world;
    const names = storeFiles(scene.victim);
    const how = chance.pick(['flip', 'flip', 'truncate', 'delete'] as const);

    if (names.length > 0 && scene.budget.spend(scene.victim, 'other')) {
      const name = chance.pick(names);

      strike(scene, true, () => damageFile(scene.victim, name, how, chance));
    }
  },

  'damaged records': ({ world: { chance }, victim, budget }) => {
    const record = chance.pick(['member', 'manifest']);

    if (budget.spend(victim, 'log')) {
      victim.kill();

      for (const copy of chance.pick([[0], [1], [0, 1]])) {
        damageFile(victim, `${record}.${copy}`, chance.pick(['flip', 'delete']), chance);
      }
    }
  },

  'lost disk': ({ victim, budget }) => {
    if (budget.spend(victim, 'other')) {
      victim.wipe();
    }
  },
} satisfies Record<string, Fault>;

/** Damage to a running member lies in wait until it is read, or until the next start. */
function strike({ world, victim, later }: Scene, mayBeLive: boolean, damage: () => void): void {
  if (mayBeLive && world.chance.happens(0.5)) {
    later(() => victim.kill());
  } else {
    victim.kill();
  }

  damage();
}
