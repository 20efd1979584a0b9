import type { PowerLossMode } from '../hardware/file.ts';
import type { Machine } from '../machine.ts';
import type { World } from '../world.ts';

const minVoters = 3;

/**
 * Limits faults to what the group promises to survive: the loss or damage of one disk at a time,
 * among at least three voters. A torn write counts as damage if it coincides with the loss of
 * another disk.
 */
export class FaultBudget {
  /** The only machines that are allowed to exit with a fatal error about their disk. */
  readonly everDamaged: Set<Machine> = new Set();

  private readonly world: World;
  private readonly exceedsFaultBudget: boolean;
  private readonly destroysDisks: boolean;
  /**
   * Machines that have not yet recovered from damage, each with the process that was running at the
   * time. That process may never notice, so only a later one proves recovery.
   */
  private readonly damaged = new Map<Machine, Machine['running']>();
  /** Voters whose demotion or removal has been requested, and may take effect at any time. */
  private readonly leaving = new Set<string>();

  constructor(world: World, exceedsFaultBudget: boolean, destroysDisks: boolean) {
    this.world = world;
    this.exceedsFaultBudget = exceedsFaultBudget;
    this.destroysDisks = destroysDisks;
  }

  /**
   * Returns whether the machine's disk may be damaged now, and if so records the damage.
   *
   * Damage to the last batch on every disk that holds it is indistinguishable from a torn write. So
   * even a run that exceeds the budget damages no more logs than the group can repair.
   */
  spend(machine: Machine, on: 'log' | 'other'): boolean {
    const isSafe = this.isHealthy() && this.stayingVoters().length >= minVoters;
    const isAllowed =
      isSafe || (this.exceedsFaultBudget && on === 'other' && this.world.prefix.length > 0);

    if (isAllowed) {
      this.damaged.set(machine, machine.running);
      this.everDamaged.add(machine);
    }

    return isAllowed;
  }

  lossOnPowerCut(): PowerLossMode {
    const mayTear = this.exceedsFaultBudget || this.damaged.size === 0;

    return this.world.random.pick<PowerLossMode>(['drop', 'keep', mayTear ? 'tear' : 'drop']);
  }

  allowVoterRemoval(id: string): boolean {
    const remaining = this.stayingVoters().filter((other) => other !== id);
    const isAllowed =
      !this.destroysDisks || (this.damaged.size === 0 && remaining.length >= minVoters);

    if (isAllowed) {
      this.leaving.add(id);
    }

    return isAllowed;
  }

  /** Returns to the budget the machines that have recovered. */
  review(): void {
    for (const machine of this.world.machines) {
      const hasRestarted = this.damaged.get(machine) !== machine.running;

      if (machine.status?.state === 'ready') {
        machine.mayBeTorn = false;

        if (hasRestarted && this.isConfigurationSettled()) {
          this.damaged.delete(machine);
        }
      }
    }
  }

  private isHealthy(): boolean {
    return (
      this.damaged.size === 0 &&
      this.isConfigurationSettled() &&
      !this.world.machines.some(({ mayBeTorn }) => mayBeTorn)
    );
  }

  /** Whether no membership change or replacement of a member is in progress. */
  private isConfigurationSettled(): boolean {
    const { leader } = this.world;
    const { latest, committed } = leader?.parts.group.membership ?? {};
    const seats = latest?.seats ?? [];

    return (
      latest !== undefined &&
      latest.position === committed?.position &&
      new Set(seats.map(({ name }) => name)).size === seats.length &&
      seats.every(({ awaitsVote }) => !awaitsVote)
    );
  }

  private stayingVoters(): string[] {
    const voters = this.world.leader?.parts.group.membership.voters ?? [];

    return voters.filter((id) => !this.leaving.has(id));
  }
}
