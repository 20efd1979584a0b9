import { isLevelRefusal } from '../checkers/feature-levels.ts';
import { check } from '../checkers/violation.ts';
import type { Machine, Running } from '../machine.ts';
import type { RunPlan } from '../plan.ts';
import type { World } from '../world.ts';
import { FaultBudget } from './budget.ts';
import { type FaultName, faults, isDestructive } from './catalogue.ts';

const reviewMs = 200;

/**
 * Injects faults at random until `heal` is called, like Jepsen's nemesis. It also restarts
 * processes that have died, as a kubelet would.
 */
export class Nemesis {
  faultCount = 0;

  private readonly world: World;
  private readonly plan: RunPlan;
  private readonly budget: FaultBudget;
  private readonly pendingUndos = new Set<() => void>();
  private isHealed = false;

  constructor(world: World, plan: RunPlan) {
    this.world = world;
    this.plan = plan;
    this.budget = new FaultBudget(world, plan.exceedsFaultBudget, plan.faults.some(isDestructive));

    world.started.listen((running) => this.targetTransitions(running));
    world.gaveUp.listen((machine, error) =>
      check(
        this.budget.everDamaged.has(machine) || isLevelRefusal(error.message),
        'progress',
        () => `${machine.name} gave up on an undamaged disk: ${error.message}`,
      ),
    );
    world.ended.listen((machine) => this.restartLater(machine));

    // Clear `founders` once the group has formed, as the operator does. Otherwise founders that all
    // lost their disks would bootstrap a second group.
    if (plan.exceedsFaultBudget || plan.founders === 1) {
      const stopListening = world.prefix.extended.listen(() => {
        stopListening();
        world.clearFounders();
      });
    }

    this.review();
    this.injectLater();
  }

  heal(): void {
    this.isHealed = true;
    this.world.note('everything', 'heals');

    // An undo may add another to the set, which this loop then runs too.
    for (const undo of this.pendingUndos) {
      undo();
    }

    for (const machine of this.world.machines) {
      machine.start();
    }
  }

  private injectLater(): void {
    const { scheduler, random } = this.world;

    scheduler.after(random.delay(this.plan.faultGapMs), () => {
      const { leader, machines } = this.world;

      if (!this.isHealed) {
        this.inject(leader !== undefined && random.happens(0.4) ? leader : random.pick(machines));
        this.injectLater();
      }
    });
  }

  private inject(victim: Machine): void {
    const { world, budget, plan } = this;

    if (!this.isHealed && plan.faults.length > 0) {
      const name: FaultName = world.random.pick(plan.faults);

      this.faultCount += 1;
      faults[name]({
        world,
        budget,
        victim,
        later: (undo) => this.later(undo),
        inject: (next) => this.inject(next),
      });
    }
  }

  /**
   * Injects faults just after elections, protocol switches and snapshot installs. These are so
   * brief that faults at random times would seldom hit one.
   */
  private targetTransitions({ machine, member }: Running): void {
    const { scheduler, random } = this.world;

    const maybeInject = (): void => {
      if (random.happens(this.plan.targetedFaultRate)) {
        scheduler.after(random.logUniform(0.01, 30), () => this.inject(machine));
      }
    };

    member.parts.group.leadership.changed.listen(maybeInject);
    member.parts.ordering.changed.listen(maybeInject);
    member.parts.replica.replaced.listen(maybeInject);
  }

  private later(undo: () => void): void {
    const once = (): void => {
      if (this.pendingUndos.delete(once)) {
        undo();
      }
    };

    this.pendingUndos.add(once);
    this.world.scheduler.after(this.world.random.logUniform(30, 4000), once);
  }

  private restartLater(machine: Machine): void {
    const { scheduler, random } = this.world;

    scheduler.after(random.logUniform(1, this.isHealed ? 100 : 4000), () => machine.start());
  }

  private review(): void {
    const { world } = this;

    this.budget.review();

    for (const machine of world.machines) {
      if (machine.running?.member.parts.group.leadership.hasRetired) {
        machine.kill();
      }
    }

    world.scheduler.after(reviewMs, () => this.review());
  }
}
