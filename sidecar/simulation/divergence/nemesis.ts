import { Failure } from '../../base/failure.ts';
import type { Machine } from '../machine.ts';
import { call } from '../workload/calls.ts';
import type { Federation } from './federation.ts';
import type { SimulatedSite } from './site.ts';

interface FederationFaultContext {
  readonly federation: Federation;
  readonly site: SimulatedSite;
  readonly victim: Machine;
  later(undo: () => void): void;
  /** Forces the victim to start a new epoch, if it is in its site's newest one. */
  recover(): void;
}

/** No fault here destroys a disk, so no acknowledged transaction may be lost. */
const faults = {
  kill: ({ victim }) => victim.kill(),

  'power cut': ({ victim }) => victim.cutPower('drop'),

  'loss of a site': ({ site }) => {
    for (const machine of site.machines) {
      machine.cutPower('drop');
    }
  },

  'crash mid-step': ({ federation: { random }, victim, later }) => {
    const process = victim.running?.process;

    process?.crashAfterSteps(Math.ceil(random.logUniform(1, 200)), () => victim.cutPower('drop'));
    later(() => process?.cancelCrash());
  },

  'full disk': ({ victim, later }) => {
    victim.note('has its disk fill');
    victim.drive.isFull = true;
    later(() => {
      victim.drive.isFull = false;
    });
  },

  partition: ({ site, victim, later }) => {
    victim.note('is cut off');
    site.network.isolate(victim);
    later(() => site.network.heal());
  },

  /** The worst misuse of forced recovery: the other members may still be committing. */
  'forced recovery': ({ federation, site, victim, recover }) => {
    const { scheduler, random } = federation;

    victim.note('is cut off');
    site.network.isolate(victim);
    scheduler.after(random.logUniform(700, 1500), recover);
    scheduler.after(random.logUniform(1500, 4000), () => site.network.heal());
  },

  outage: ({ federation: { siteNetwork }, site, later }) => {
    site.note(site.name, 'loses its links');
    siteNetwork.isolate(site);
    later(() => siteNetwork.heal());
  },

  'one-way outage': ({ federation: { siteNetwork, random, sites }, site, later }) => {
    siteNetwork.cut(site, random.pick(sites));
    later(() => siteNetwork.heal());
  },

  'bad links': ({ federation: { siteNetwork, random }, later }) => {
    siteNetwork.lossRate = random.logUniform(0.01, 0.2);
    siteNetwork.repeatRate = random.logUniform(0.05, 0.5);
    later(() => Object.assign(siteNetwork, { lossRate: 0, repeatRate: 0 }));
  },

  switchover: ({ victim }) => promote(victim, false),

  'forced promotion': ({ victim }) => promote(victim, true),
} satisfies Record<string, (context: FederationFaultContext) => void>;

export type FederationFaultName = keyof typeof faults;

export const federationFaultNames = Object.keys(faults) as readonly FederationFaultName[];

export function promote(machine: Machine, force: boolean): void {
  const term = machine.status?.site?.term;

  if (term !== undefined) {
    machine.note(force ? 'is promoted by force' : 'is asked to take over');
    call<number>(
      machine,
      (services, reply) => services.sites.promote(force, term, reply),
      () => {},
    );
  }
}

/** Injects faults at random until `heal` is called, and restarts machines that have died. */
export class FederationNemesis {
  /**
   * The newest epoch of each site. Recoveries start only from it, because two recoveries from one
   * epoch would never rejoin each other.
   */
  private readonly epochs = new Map<SimulatedSite, number>();
  private readonly federation: Federation;
  private readonly pendingUndos = new Set<() => void>();
  private isHealed = false;

  constructor(federation: Federation, names: readonly FederationFaultName[], gapMs: number) {
    const { scheduler, random, sites } = federation;

    const injectLater = (): void =>
      scheduler.after(random.delay(gapMs), () => {
        if (!this.isHealed && names.length > 0) {
          this.inject(random.pick(names));
          injectLater();
        }
      });

    this.federation = federation;

    for (const site of sites) {
      site.ended.listen((machine) =>
        scheduler.after(random.logUniform(1, this.isHealed ? 100 : 3000), () => machine.start()),
      );
    }

    injectLater();
  }

  get hasRecovered(): boolean {
    return this.epochs.size > 0;
  }

  heal(): void {
    this.isHealed = true;
    this.federation.note('everything', 'heals');

    for (const undo of this.pendingUndos) {
      undo();
    }
  }

  private inject(name: FederationFaultName): void {
    const { federation } = this;
    const site = federation.random.pick(federation.sites);
    const victim = federation.random.pick(site.machines);

    faults[name]({
      federation,
      site,
      victim,
      later: (undo) => this.later(undo),
      recover: () => this.recover(site, victim),
    });
  }

  private recover(site: SimulatedSite, victim: Machine): void {
    const { epoch, epochId = '' } = victim.status ?? {};

    if (this.isHealed || epoch !== (this.epochs.get(site) ?? 1)) {
      return;
    }

    victim.note('is asked to recover');
    call<number>(
      victim,
      (services, reply) => services.recovery.recover(epochId, reply),
      (answer) => {
        if (!(answer instanceof Failure)) {
          this.epochs.set(site, epoch + 1);
        }
      },
    );
  }

  private later(undo: () => void): void {
    const once = (): void => {
      if (this.pendingUndos.delete(once)) {
        undo();
      }
    };

    this.pendingUndos.add(once);
    this.federation.scheduler.after(this.federation.random.logUniform(100, 5000), once);
  }
}
