import type { Relay } from '../../base/environment.ts';
import type { FatalError } from '../../base/failure.ts';
import { defaultRetention, defaultTuning, protocolNames } from '../../base/options.ts';
import { Signal } from '../../base/signal.ts';
import type { Status } from '../../services/contract.ts';
import type { Chance } from '../chance.ts';
import { Fabric } from '../hardware/fabric.ts';
import type { Process } from '../hardware/process.ts';
import { Machine, type Running, type Surroundings } from '../machine.ts';
import type { Scheduler } from '../scheduler.ts';
import type { Federation, FederationOptions } from './federation.ts';

/** One group, on a network of its own. Its machines are named east-a, east-b and so on. */
export class Site implements Surroundings {
  readonly started: Signal<[running: Running]> = new Signal();
  readonly ended: Signal<[machine: Machine]> = new Signal();
  readonly gaveUp: Signal<[machine: Machine, error: FatalError]> = new Signal();
  readonly name: string;
  readonly scheduler: Scheduler;
  readonly chance: Chance;
  readonly fabric: Fabric;
  readonly diskLatencyMs: number;
  readonly machines: readonly [Machine, ...Machine[]];

  private readonly federation: Federation;

  constructor(federation: Federation, name: string, options: FederationOptions) {
    const founders = [...'abcde'.slice(0, options.members)].map((letter) => `${name}-${letter}`);

    this.federation = federation;
    this.name = name;
    this.scheduler = federation.scheduler;
    this.chance = federation.chance;
    this.fabric = new Fabric(this.scheduler, this.chance, options.networkLatencyMs ?? 0.5);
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
          tuning: { ...defaultTuning, ...options.tuning },
          retention: { ...defaultRetention, ...options.retention },
        }),
    ) as [Machine, ...Machine[]];
  }

  /** That of its first member. Undefined while that is down. */
  get status(): Status['site'] {
    return this.machines[0].status?.site;
  }

  relayFor(process: Process): Relay {
    return this.federation.wires.relayFrom(this, process);
  }

  note(who: string, what: string, fields?: object): void {
    this.federation.note(who, what, fields);
  }
}
