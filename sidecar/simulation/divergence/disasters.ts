import { Failure } from '../../base/failure.ts';
import type { Machine } from '../machine.ts';
import { call } from '../workload/calls.ts';
import type { Federation } from './federation.ts';
import type { Site } from './site.ts';

interface Scene {
  readonly federation: Federation;
  readonly site: Site;
  readonly victim: Machine;
  later(undo: () => void): void;
  /** Has the victim start a new epoch, if it is in its site's newest. */
  recover(): void;
}

/** No disk is lost, so nothing that was acknowledged has an excuse to be. */
const disasters = {
  kill: ({ victim }) => victim.kill(),

  'power cut': ({ victim }) => victim.cutPower('drop'),

  'loss of a site': ({ site }) => {
    for (const machine of site.machines) {
      machine.cutPower('drop');
    }
  },

  'crash mid-step': ({ federation: { chance }, victim, later }) => {
    const process = victim.running?.process;

    process?.lightFuse(Math.ceil(chance.spread(1, 200)), () => victim.cutPower('drop'));
    later(() => process?.defuse());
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
    site.fabric.isolate(victim);
    later(() => site.fabric.heal());
  },

  /** The others may well go on committing, which is the worst that a person can do. */
  'forced recovery': ({ federation, site, victim, recover }) => {
    const { scheduler, chance } = federation;

    victim.note('is cut off');
    site.fabric.isolate(victim);
    scheduler.after(chance.spread(700, 1500), recover);
    scheduler.after(chance.spread(1500, 4000), () => site.fabric.heal());
  },

  outage: ({ federation: { wires }, site, later }) => {
    site.note(site.name, 'loses its links');
    wires.isolate(site);
    later(() => wires.heal());
  },

  'one-way outage': ({ federation: { wires, chance, sites }, site, later }) => {
    wires.cut(site, chance.pick(sites));
    later(() => wires.heal());
  },

  'bad links': ({ federation: { wires, chance }, later }) => {
    wires.lossRate = chance.spread(0.01, 0.2);
    wires.repeatRate = chance.spread(0.05, 0.5);
    later(() => Object.assign(wires, { lossRate: 0, repeatRate: 0 }));
  },

  switchover: ({ victim }) => promote(victim, false),

  'forced promotion': ({ victim }) => promote(victim, true),
} satisfies Record<string, (scene: Scene) => void>;

export type DisasterName = keyof typeof disasters;

export const disasterNames = Object.keys(disasters) as readonly DisasterName[];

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

/** Strikes at random until it is told to heal, and restarts what has died. */
export class Calamity {
  /** By site: the number of its newest epoch. Two recoveries from one epoch would never meet again. */
  private readonly epochs = new Map<Site, number>();
  private readonly federation: Federation;
  private readonly undoings = new Set<() => void>();
  private isHealed = false;

  constructor(federation: Federation, names: readonly DisasterName[], gapMs: number) {
    const { scheduler, chance, sites } = federation;

    const strikeLater = (): void =>
      scheduler.after(chance.delay(gapMs), () => {
        if (!this.isHealed && names.length > 0) {
          this.strike(chance.pick(names));
          strikeLater();
        }
      });

    this.federation = federation;

    for (const site of sites) {
      site.ended.listen((machine) =>
        scheduler.after(chance.spread(1, this.isHealed ? 100 : 3000), () => machine.start()),
      );
    }

    strikeLater();
  }

  get hasRecovered(): boolean {
    return this.epochs.size > 0;
  }

  heal(): void {
    this.isHealed = true;
    this.federation.note('everything', 'heals');

    for (const undo of this.undoings) {
      undo();
    }
  }

  private strike(name: DisasterName): void {
    const { federation } = this;
    const site = federation.chance.pick(federation.sites);
    const victim = federation.chance.pick(site.machines);

    disasters[name]({
      federation,
      site,
      victim,
      later: (undo) => this.later(undo),
      recover: () => this.recover(site, victim),
    });
  }

  private recover(site: Site, victim: Machine): void {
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
      if (this.undoings.delete(once)) {
        undo();
      }
    };

    this.undoings.add(once);
    this.federation.scheduler.after(this.federation.chance.spread(100, 5000), once);
  }
}
