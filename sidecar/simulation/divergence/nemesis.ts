import { Failure, type Reply } from '../../base/failure.ts';
import type { Services } from '../../node/services.ts';
import type { Machine, Running } from '../machine.ts';
import { call } from '../workload/calls.ts';
import { keepOneSide } from './choose-side.ts';
import type { Federation } from './federation.ts';
import type { SimulatedSite } from './site.ts';

interface FederationFaultContext {
  readonly federation: Federation;
  readonly site: SimulatedSite;
  readonly victim: Machine;
  later(undo: () => void): void;
  /** Forces the victim, or another machine, to start a new epoch if it is in its site's newest one. */
  recover(machine?: Machine): void;
  /** Promotes the victim's site, unless another machine is given. */
  promote(force: boolean, machine?: Machine): void;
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

  'recovery after a power cut': recoverAfterPowerCut,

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

  switchover: ({ promote }) => promote(false),

  /** The former primary cannot tell where its own commits end, and those that it followed begin. */
  'recovery after a switchover': (context) => {
    const { federation, site } = context;
    const { scheduler, random, sites } = federation;
    const [successor] = random.shuffle(sites.filter((other) => other !== site));

    if (successor !== undefined && site.status?.state === 'primary') {
      context.promote(false, successor.machines[0]);
      scheduler.after(random.logUniform(200, 1500), () => recoverAfterPowerCut(context));
    }
  },

  'forced promotion': ({ promote }) => promote(true),

  /**
   * The requests that only an unheard leader has logged are sent again to its successor, and the
   * primary may change in either log. A recovery then brings both logs back.
   */
  'recovery after a change of leader': ({ federation, site, victim, recover, promote }) => {
    const { scheduler, random, sites } = federation;
    const leader = site.machines.find(({ name, status }) => name === status?.leader) ?? victim;
    const healsAtMs = random.logUniform(2500, 5000);

    leader.note('is no longer heard');
    site.network.cut([leader], site.machines);

    if (random.happens(0.5)) {
      promote(true, leader);
    }

    scheduler.after(random.logUniform(50, 400), () => leader.kill());

    if (random.happens(0.5)) {
      const successor = random.pick(random.pick(sites).machines);

      scheduler.after(random.logUniform(10, 1000), () => promote(random.happens(0.5), successor));
    }

    scheduler.after(0.8 * healsAtMs, () => recover(random.pick([leader, victim])));
    scheduler.after(healsAtMs, () => site.network.heal());
  },
} satisfies Record<string, (context: FederationFaultContext) => void>;

/** The survivor has restarted, so it cannot tell how much of its log was committed. */
function recoverAfterPowerCut({ federation, site, victim, recover }: FederationFaultContext): void {
  const { scheduler, random } = federation;

  for (const machine of site.machines) {
    machine.cutPower('drop');
  }

  site.network.isolate(victim);
  victim.start();
  scheduler.after(random.logUniform(100, 1500), recover);
  scheduler.after(random.logUniform(1500, 4000), () => site.network.heal());
}

export type FederationFaultName = keyof typeof faults;

export const federationFaultNames = Object.keys(faults) as readonly FederationFaultName[];

/** Injects faults at random between `begin` and `heal`, and restarts machines that have died. */
export class FederationNemesis {
  hasRecovered = false;
  /** How often a promotion has been asked for. */
  promotions = 0;
  allowsSeparateRecoveries = false;

  /**
   * The newest epoch of each site. A new one starts only from it, unless
   * `allowsSeparateRecoveries`.
   */
  private readonly epochs = new Map<SimulatedSite, number>();
  private readonly startingEpoch = new Set<SimulatedSite>();
  /** The sites that have stepped down as the primary while at feature level 0. */
  private readonly deposedAtLevelZero = new Set<SimulatedSite>();
  private readonly federation: Federation;
  private readonly pendingUndos = new Set<() => void>();
  private phase: object | undefined;

  constructor(federation: Federation) {
    const { scheduler, random, sites } = federation;

    this.federation = federation;

    for (const site of sites) {
      site.ended.listen((machine) =>
        scheduler.after(random.logUniform(1, this.phase ? 3000 : 100), () => machine.start()),
      );
      site.started.listen((running) => this.watchForStepDown(site, running));

      for (const running of site.machines.flatMap((machine) => machine.running ?? [])) {
        this.watchForStepDown(site, running);
      }
    }
  }

  begin(names: readonly FederationFaultName[], gapMs: number): void {
    const { scheduler, random } = this.federation;
    const phase = {};

    const injectLater = (): void =>
      scheduler.after(random.delay(gapMs), () => {
        if (this.phase === phase && names.length > 0) {
          this.inject(random.pick(names));
          injectLater();
        }
      });

    this.phase = phase;
    injectLater();
  }

  heal(): void {
    this.phase = undefined;
    this.federation.note('everything', 'heals');

    for (const undo of this.pendingUndos) {
      undo();
    }
  }

  promote(machine: Machine, force: boolean): void {
    const term = machine.status?.site?.term;

    if (term !== undefined) {
      this.promotions += 1;
      machine.note(force ? 'is promoted by force' : 'is asked to take over');
      call<number>(
        machine,
        (services, reply) => services.sites.promote(force, term, reply),
        () => {},
      );
    }
  }

  /** Asks for a recovery or a restore, if the machine is in its site's newest epoch. */
  startEpoch(
    site: SimulatedSite,
    machine: Machine,
    request: (services: Services, epochId: string, reply: Reply<unknown>) => void,
  ): void {
    const { epoch, epochId = '' } = machine.status ?? {};

    const isNewest = epoch === (this.epochs.get(site) ?? 1) && !this.startingEpoch.has(site);

    if (!this.phase || epoch === undefined || !(isNewest || this.allowsSeparateRecoveries)) {
      return;
    }

    this.startingEpoch.add(site);
    call<unknown>(
      machine,
      (services, reply) => request(services, epochId, reply),
      (answer) => {
        this.startingEpoch.delete(site);

        // A member that died before it answered may have stored its intent, and begin the epoch yet.
        if (!(answer instanceof Failure)) {
          this.epochs.set(site, epoch + 1);
          this.hasRecovered = true;
        }
      },
    );
  }

  /** Call when all of a site's disks are wiped. */
  forgetEpochsOf(site: SimulatedSite): void {
    this.epochs.delete(site);
  }

  private inject(name: FederationFaultName): void {
    const { federation } = this;
    const site = federation.random.pick(federation.sites);
    const victim = federation.random.pick(site.machines);

    const recover = (machine = victim): void => {
      // Level 0 applies its log as the first release does, and could then apply commits twice.
      if (!this.deposedAtLevelZero.has(site)) {
        this.startEpoch(site, machine, (services, epochId, reply) => {
          machine.note('is asked to recover');
          services.recovery.recover(epochId, reply);
        });
      }
    };

    // A person may reach only some members, and may later choose the other side.
    if (this.allowsSeparateRecoveries) {
      keepOneSide(federation, site, 1);
    }

    faults[name]({
      federation,
      site,
      victim,
      later: (undo) => this.later(undo),
      promote: (force, machine = victim) => this.promote(machine, force),
      recover,
    });
  }

  private watchForStepDown(site: SimulatedSite, { member }: Running): void {
    const { replica } = member.parts;

    replica.delivered.observe(() => {
      const { featureLevel, metadata } = replica.machine.core.history;

      if (featureLevel === 0 && metadata.deposedAt > 0) {
        this.deposedAtLevelZero.add(site);
      }
    });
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
