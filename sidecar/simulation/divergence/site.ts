import type { Relay } from '../../base/environment.ts';
import type { FatalError } from '../../base/failure.ts';
import type { Retention, Tuning } from '../../base/options.ts';
import { defaultRetention, defaultTuning, protocolNames } from '../../base/options.ts';
import { Signal } from '../../base/signal.ts';
import type { Status } from '../../node/services.ts';
import { type BuildName, builds } from '../builds.ts';
import { SimulatedNetwork } from '../hardware/network.ts';
import type { Process } from '../hardware/process.ts';
import type { MachineHost } from '../machine.ts';
import { Machine, type Running } from '../machine.ts';
import type { Scheduler } from '../scheduler.ts';
import type { SeededRandom } from '../seeded-random.ts';
import type { Simulation } from '../simulation.ts';

export interface FederationOptions {
  readonly seed: number;
  readonly sites: number;
  /** The number of members at each site. */
  readonly members: number;
  /** By the site's name. A site that is not listed runs the new build. */
  readonly builds?: Readonly<Record<string, BuildName>>;
  readonly networkLatencyMs?: number;
  readonly diskLatencyMs?: number;
  readonly siteLatencyMs?: number;
  readonly tuning?: Partial<Tuning>;
  readonly retention?: Partial<Retention>;
  readonly narrate?: ((line: string) => void) | undefined;
}

/** What a site needs of the federation that it belongs to. */
type SiteWorld = Simulation & {
  readonly siteNetwork: { relayFrom(site: SimulatedSite, process: Process): Relay };
};

/** One group, on a network of its own. Its machines are named east-a, east-b and so on. */
export class SimulatedSite implements MachineHost {
  readonly started: Signal<[running: Running]> = new Signal();
  readonly ended: Signal<[machine: Machine]> = new Signal();
  readonly gaveUp: Signal<[machine: Machine, error: FatalError]> = new Signal();
  readonly name: string;
  readonly scheduler: Scheduler;
  readonly random: SeededRandom;
  readonly network: SimulatedNetwork;
  readonly diskLatencyMs: number;
  readonly machines: readonly [Machine, ...Machine[]];

  private readonly federation: SiteWorld;

  constructor(federation: SiteWorld, name: string, options: FederationOptions) {
    const founders = [...'abcde'.slice(0, options.members)].map((letter) => `${name}-${letter}`);

    this.federation = federation;
    this.name = name;
    this.scheduler = federation.scheduler;
    this.random = federation.random;
    this.network = new SimulatedNetwork(
      this.scheduler,
      this.random,
      options.networkLatencyMs ?? 0.5,
    );
    this.diskLatencyMs = options.diskLatencyMs ?? 1;
    this.machines = founders.map(
      (member) =>
        new Machine(this, {
          name: member,
          groupName: name,
          founders,
          zone: '',
          protocols: protocolNames,
          awaitsRestore: false,
          ...builds[options.builds?.[name] ?? 'new'],
          tuning: { ...defaultTuning, ...options.tuning },
          retention: { ...defaultRetention, ...options.retention },
        }),
    ) as [Machine, ...Machine[]];
  }

  /** The site status that its first member reports. Undefined while that member is down. */
  get status(): Status['site'] {
    return this.machines[0].status?.site;
  }

  relayFor(process: Process): Relay {
    return this.federation.siteNetwork.relayFrom(this, process);
  }

  note(who: string, what: string, fields?: object): void {
    this.federation.note(who, what, fields);
  }
}
