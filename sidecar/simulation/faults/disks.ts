import { damageFile, logFiles, storeFiles } from './damage.ts';
import type { Fault, FaultContext } from './fault.ts';

export const diskFaults = {
  'slow disk': ({ world, victim, later }) => {
    victim.note('has a slow disk');
    victim.drive.latencyMs = world.random.logUniform(20, 500);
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
  'damaged log': (context) => {
    const { random } = context.world;
    const names = logFiles(context.victim);
    const how = random.pick(['flip', 'flip', 'flip', 'truncate', 'delete'] as const);

    if (names.length > 0 && context.budget.spend(context.victim, 'log')) {
      // The last segment is a preallocated spare, so the one before it has the latest batches.
      const name = (random.happens(0.5) && names.at(-2)) || random.pick(names);

      inject(context, how === 'flip', () => damageFile(context.victim, name, how, random));
    }
  },

  'damaged store': (context) => {
    const { random } = context.world;
    const names = storeFiles(context.victim);
    const how = random.pick(['flip', 'flip', 'truncate', 'delete'] as const);

    if (names.length > 0 && context.budget.spend(context.victim, 'other')) {
      const name = random.pick(names);

      inject(context, true, () => damageFile(context.victim, name, how, random));
    }
  },

  'damaged records': ({ world: { random }, victim, budget }) => {
    const record = random.pick(['member', 'manifest']);

    if (budget.spend(victim, 'log')) {
      victim.kill();

      for (const copy of random.pick([[0], [1], [0, 1]])) {
        damageFile(victim, `${record}.${copy}`, random.pick(['flip', 'delete']), random);
      }
    }
  },

  'lost disk': ({ victim, budget }) => {
    if (budget.spend(victim, 'other')) {
      victim.wipe();
    }
  },
} satisfies Record<string, Fault>;

/**
 * Kills the victim and damages its disk. With `mayBeLive`, the kill may come later, so that the
 * running process can find the damage when it reads the file.
 */
function inject(
  { world, victim, later }: FaultContext,
  mayBeLive: boolean,
  damage: () => void,
): void {
  if (mayBeLive && world.random.happens(0.5)) {
    later(() => victim.kill());
  } else {
    victim.kill();
  }

  damage();
}
