import { type BuildName, builds } from '../builds.ts';
import { isLevelRefusal } from '../checkers/feature-levels.ts';
import type { Machine } from '../machine.ts';
import type { World } from '../world.ts';

/** For the machine's next start. */
export function installBuild(machine: Machine, build: BuildName): void {
  machine.note(`gets the ${build} build`);
  machine.options = { ...machine.options, ...builds[build] };
}

/** Upgrades, holds and rolls back members at random moments, until it is told to finalize. */
export class Upgrader {
  /** Members that were rolled back just as another stored the new level. */
  racingRollbacks = 0;

  private readonly world: World;
  private isFinalized = false;

  constructor(world: World, gapMs: number) {
    const { random, scheduler, machines } = world;

    const changeLater = (): void =>
      scheduler.after(random.delay(gapMs), () => {
        if (!this.isFinalized) {
          const outdated = machines.filter((machine) => !isNew(machine));

          if (outdated.length > 0 && random.happens(0.75)) {
            this.upgradeSome(outdated);
          } else {
            this.restartWith(random.pick(machines), random.pick(['old', 'held']));
          }

          changeLater();
        }
      });

    this.world = world;

    for (const machine of machines) {
      installBuild(machine, random.pick(['old', 'held']));
    }

    // As a person would on reading the message.
    world.gaveUp.listen((machine, { message }) => {
      if (isLevelRefusal(message)) {
        installBuild(machine, 'new');
      }
    });
    world.started.listen(({ machine, member }) =>
      member.parts.group.identity.featureLevelRaised.listen(() => this.raceWith(machine)),
    );
    changeLater();
  }

  finalize(): void {
    this.isFinalized = true;

    for (const machine of this.world.machines) {
      const wasOutdated = !isNew(machine);

      installBuild(machine, 'new');

      if (wasOutdated) {
        machine.kill();
      }
    }
  }

  /**
   * Often all but one, since a wrong raise shows only while few members hold the level. The last
   * one may stay down for long enough to be declared so.
   */
  private upgradeSome(outdated: readonly Machine[]): void {
    const { random } = this.world;
    const one = random.pick(outdated);

    if (outdated.length === 1) {
      this.restartWith(one, 'new', 3000);
    } else if (random.happens(0.5)) {
      this.restartWith(one, 'new');
    } else {
      for (const machine of outdated.filter((other) => other !== one)) {
        this.restartWith(machine, 'new');
      }
    }
  }

  /** The raise takes a round trip, so a rollback at a random time would seldom fall within it. */
  private raceWith(first: Machine): void {
    const { random, scheduler, machines } = this.world;
    const victim = random.pick(machines);

    scheduler.after(0, () => {
      const isInTime = victim.running?.member.parts.group.identity.storedFeatureLevel === 0;

      if (victim !== first && isInTime && !this.isFinalized) {
        this.racingRollbacks += 1;
        this.restartWith(victim, 'old');
      }
    });
  }

  private restartWith(machine: Machine, build: BuildName, maxDownMs = 300): void {
    const { random, scheduler } = this.world;

    installBuild(machine, build);
    machine.kill();
    scheduler.after(random.logUniform(maxDownMs / 300, maxDownMs), () => machine.start());
  }
}

function isNew({ options }: Machine): boolean {
  return options.supportedFeatureLevel > 0 && options.maxFeatureLevel === undefined;
}
