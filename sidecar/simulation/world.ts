import { assert } from '../base/assert.ts';
import { Counters } from '../base/counters.ts';
import type { Relay } from '../base/environment.ts';
import type { FatalError } from '../base/failure.ts';
import {
  defaultRetention,
  defaultTuning,
  protocolNames,
  type Retention,
  type Tuning,
} from '../base/options.ts';
import { Signal } from '../base/signal.ts';
import { builds } from './builds.ts';
import { ConsensusChecker } from './checkers/consensus.ts';
import { followDelivery } from './checkers/deliveries.ts';
import { FeatureLevelChecker } from './checkers/feature-levels.ts';
import { OrderChecker } from './checkers/order.ts';
import { PrefixChecker } from './checkers/prefix.ts';
import { ProcedureCallChecker } from './checkers/procedure-calls.ts';
import { checkState } from './checkers/state.ts';
import { TransactionChecker } from './checkers/transactions.ts';
import { SimulatedNetwork } from './hardware/network.ts';
import { Machine, type MachineHost, type Running } from './machine.ts';
import { Simulation } from './simulation.ts';

export interface WorldOptions {
  readonly seed: number;
  readonly founders: number;
  readonly networkLatencyMs?: number;
  readonly diskLatencyMs?: number;
  readonly tuning?: Partial<Tuning>;
  readonly retention?: Partial<Retention>;
  /** Receives a line for every fault, and every line that a member logs. */
  readonly narrate?: ((line: string) => void) | undefined;
}

/**
 * One simulated group: machines named a, b, c and so on, the network between them, and the
 * checkers, which observe every process.
 */
export class World extends Simulation implements MachineHost {
  readonly started: Signal<[running: Running]> = new Signal();
  readonly ended: Signal<[machine: Machine]> = new Signal();
  readonly gaveUp: Signal<[machine: Machine, error: FatalError]> = new Signal();
  readonly network: SimulatedNetwork;
  readonly diskLatencyMs: number;
  readonly tuning: Tuning;
  readonly retention: Retention;
  readonly prefix: PrefixChecker = new PrefixChecker();
  readonly transactions: TransactionChecker;
  readonly procedureCalls: ProcedureCallChecker;

  private readonly options: WorldOptions;
  private readonly consensus = new ConsensusChecker();
  private readonly featureLevels = new FeatureLevelChecker();
  private readonly order = new OrderChecker();
  private readonly countersOfRuns: Counters[] = [];

  constructor(options: WorldOptions) {
    super(options.seed, options.narrate);
    this.options = options;
    this.network = new SimulatedNetwork(
      this.scheduler,
      this.random,
      options.networkLatencyMs ?? 0.5,
    );
    this.diskLatencyMs = options.diskLatencyMs ?? 1;
    this.tuning = { ...defaultTuning, ...options.tuning };
    this.retention = { ...defaultRetention, ...options.retention };
    this.transactions = new TransactionChecker(this.scheduler, this.retention.idempotencyKeyMs);
    this.procedureCalls = new ProcedureCallChecker(
      this.transactions,
      () => this.featureLevels.level,
    );
    this.started.listen((running) => this.watch(running));
    this.prefix.extended.listen(({ entry }) => this.featureLevels.follow(entry));
    this.prefix.extended.listen((delivered) =>
      followDelivery(delivered, this.transactions, this.procedureCalls),
    );

    while (this.machines.length < options.founders) {
      this.addMachine();
    }
  }

  /** The leader of the highest view, since a deposed leader may not have found out yet. */
  get leader(): Machine | undefined {
    const viewOf = ({ parts }: Machine): number => parts.group.leadership.view;

    return this.machines
      .filter(({ running }) => running?.member.parts.group.leadership.isLeader)
      .sort((left, right) => viewOf(right) - viewOf(left))[0];
  }

  /** Summed over every process that has run. */
  get counters(): Counters {
    return sumCounters(this.countersOfRuns);
  }

  addMachine(): Machine {
    const machine = new Machine(this, {
      name: nameAt(this.machines.length),
      groupName: 'simulated',
      founders: Array.from({ length: this.options.founders }, (_, index) => nameAt(index)),
      zone: this.machines.length % 2 === 0 ? 'north' : 'south',
      protocols: protocolNames,
      awaitsRestore: false,
      ...builds.new,
      tuning: this.tuning,
      retention: this.retention,
    });

    this.machines.push(machine);

    return machine;
  }

  relayFor(): Relay {
    return { exchange: () => assert(false, 'a group that is not linked calls no site') };
  }

  clearFounders(): void {
    for (const machine of this.machines) {
      machine.options = { ...machine.options, founders: [] };
    }
  }

  protected watch(running: Running): void {
    const { member, process } = running;
    const checkStore = (): void => checkState(running, this.transactions.model);

    this.countersOfRuns.push(member.counters);
    this.consensus.watch(running);
    this.featureLevels.watch(running);
    this.order.watch(running);
    this.prefix.watch(running);
    member.parts.replica.replaced.listen(() => process.defer(checkStore));
    process.defer(checkStore);
  }
}

export function sumCounters(parts: readonly Counters[]): Counters {
  const sum = new Counters();

  for (const name of Object.keys(sum) as (keyof Counters)[]) {
    sum[name] = parts.reduce((total, counters) => total + counters[name], 0);
  }

  return sum;
}

function nameAt(index: number): string {
  return String.fromCharCode('a'.charCodeAt(0) + index);
}
