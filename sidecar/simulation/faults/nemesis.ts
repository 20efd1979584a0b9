import { check } from '../checkers/violation.ts';
import type { Machine, Running } from '../machine.ts';
import type { Plan } from '../plan.ts';
import type { World } from '../world.ts';
import { Budget } from './budget.ts';
import { type FaultName, faults, isDestructive } from './catalogue.ts';

const reviewMs = 200;

/** Strikes at random until it is told to heal. It also restarts what has died, as a kubelet would. */
export class Nemesis {
  strikes = 0;

  private readonly world: World;
  private readonly plan: Plan;
  private readonly budget: Budget;
  private readonly undoings = new Set<() => void>();
  private isHealed = false;

  constructor(world: World, plan: Plan) {
    this.world = world;
    this.plan = plan;
    this.budget = new Budget(world, plan.isReckless, plan.faults.some(isDestructive));

    world.started.listen((running) => this.stalk(running));
    world.gaveUp.listen((machine, error) =>
      check(
        this.budget.everDamaged.has(machine),
        'progress',
        () => `${machine.name} gave up on a sound disk: ${error.message}`,
      ),
    );
    world.ended.listen((machine) => this.restartLater(machine));

    // As the operator does once the group has formed. Otherwise blank founders would found anew.
    if (plan.isReckless || plan.founders === 1) {
      const stopListening = world.prefix.extended.listen(() => {
        stopListening();
        world.withdrawRightToFound();
      });
    }

    this.review();
    this.strikeLater();
  }

  heal(): void {
    this.isHealed = true;
    this.world.note('everything', 'heals');

    // An undoing may add another, which this loop then meets too.
    for (const undo of this.undoings) {
      undo();
    }

    for (const machine of this.world.machines) {
      machine.start();
    }
  }

  private strikeLater(): void {
    const { scheduler, chance } = this.world;

    scheduler.after(chance.delay(this.plan.faultGapMs), () => {
      const { leader, machines } = this.world;

      if (!this.isHealed) {
        this.strike(leader !== undefined && chance.happens(0.4) ? leader : chance.pick(machines));
        this.strikeLater();
      }
    });
  }

  private strike(victim: Machine): void {
    const { world, budget, plan } = this;

    if (!this.isHealed && plan.faults.length > 0) {
      const name: FaultName = world.chance.pick(plan.faults);

      this.strikes += 1;
      faults[name]({
        world,
        budget,
        victim,
        later: (undo) => this.later(undo),
        strike: (next) => this.strike(next),
      });
    }
  }

  /** Elections, switches and transfers are brief, so faults at random times would seldom land in one. */
  private stalk({ machine, member }: Running): void {
    const { scheduler, chance } = this.world;

    const ambush = (): void => {
      if (chance.happens(this.plan.ambushRate)) {
        scheduler.after(chance.spread(0.01, 30), () => this.strike(machine));
      }
    };

    member.parts.group.leadership.changed.listen(ambush);
    member.parts.ordering.changed.listen(ambush);
    member.parts.replica.replaced.listen(ambush);
  }

  private later(undo: () => void): void {
    const once = (): void => {
      if (this.undoings.delete(once)) {
        undo();
      }
    };

    this.undoings.add(once);
    this.world.scheduler.after(this.world.chance.spread(30, 4000), once);
  }

  private restartLater(machine: Machine): void {
    const { scheduler, chance } = this.world;

    scheduler.after(chance.spread(1, this.isHealed ? 100 : 4000), () => machine.start());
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
