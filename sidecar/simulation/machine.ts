import { defined } from '../base/assert.ts';
import type { Logger, Relay } from '../base/environment.ts';
import type { FatalError } from '../base/failure.ts';
import type { MemberOptions } from '../base/options.ts';
import type { Signal } from '../base/signal.ts';
import { Member } from '../node/member.ts';
import type { Status } from '../node/services.ts';
import { createSandbox } from '../sandbox/sandbox.ts';
import type { ShardParts } from '../shard/parts.ts';
import { Drive } from './hardware/drive.ts';
import type { PowerLossMode } from './hardware/file.ts';
import type { SimulatedNetwork } from './hardware/network.ts';
import { Process } from './hardware/process.ts';
import type { NetworkNode } from './hardware/socket.ts';
import type { Scheduler } from './scheduler.ts';
import type { SeededRandom } from './seeded-random.ts';

/** Shared by all members and seeds, which is correct only if no call leaves state in it. */
const sandbox = createSandbox();

/** What a machine needs of the simulation that it runs in. */
export interface MachineHost {
  readonly scheduler: Scheduler;
  readonly random: SeededRandom;
  readonly network: SimulatedNetwork;
  readonly diskLatencyMs: number;
  readonly started: Signal<[running: Running]>;
  readonly ended: Signal<[machine: Machine]>;
  readonly gaveUp: Signal<[machine: Machine, error: FatalError]>;
  relayFor(process: Process): Relay;
  note(who: string, what: string, fields?: object): void;
}

export type MachineOptions = Omit<MemberOptions, 'peerAddress' | 'endpoint'>;

export interface Running {
  readonly machine: Machine;
  readonly process: Process;
  readonly member: Member;
}

/** A pod and its volume, which runs the production `Member` on simulated hardware. */
export class Machine implements NetworkNode {
  readonly drive: Drive;
  /** Read at each start. */
  options: MachineOptions;
  address: string;
  listener: NetworkNode['listener'];
  running: Running | undefined;
  isPowered = true;
  slowness = 1;
  /** A power cut tore a write, and the member has not been seen ready since. */
  mayBeTorn = false;

  private readonly world: MachineHost;
  private process: Process | undefined;

  constructor(world: MachineHost, options: MachineOptions) {
    this.world = world;
    this.options = options;
    this.address = `${options.name}.${options.groupName}`;
    this.drive = new Drive(world.scheduler, world.random, world.diskLatencyMs);
    world.network.nodes.push(this);
  }

  get name(): string {
    return this.options.name;
  }

  get member(): Member {
    return defined(this.running, `${this.name} is running`).member;
  }

  get parts(): ShardParts {
    return this.member.parts;
  }

  get status(): Status | undefined {
    return this.running?.member.services.status();
  }

  /** Starts a process unless one is running. `prepare` is called before its first event. */
  start(prepare?: (process: Process) => void): void {
    if (this.process !== undefined) {
      return;
    }

    const { scheduler, random, network } = this.world;
    const process = new Process(scheduler, random);

    this.note('starts');
    this.process = process;
    this.isPowered = true;
    process.gaveUp.listen((error) => {
      this.note('gives up', { cause: error.message });
      this.kill();
      this.world.gaveUp.emit(this, error);
    });
    prepare?.(process);

    process.run(() => {
      const member = new Member(
        { ...this.options, peerAddress: this.address, endpoint: this.address },
        {
          clock: process,
          random,
          network: network.attach(this, process),
          disk: this.drive.mount(process),
          logger: this.logger(),
          sandbox,
          relay: this.world.relayFor(process),
          restart: () => process.after(random.logUniform(0.1, 1000), () => this.restart()),
        },
      );

      this.running = { machine: this, process, member };
      this.world.started.emit(this.running);
    });
  }

  /** As on SIGTERM. */
  stop(): void {
    const { running } = this;

    this.note('is asked to stop');
    running?.process.run(() =>
      running.member.drain(() => {
        running.member.stop();
        this.kill();
      }),
    );
  }

  /** As on SIGKILL: the kernel closes the connections and keeps the page cache. */
  kill(): void {
    this.note('is killed');

    for (const socket of this.world.network.socketsOf(this)) {
      socket.close();
    }

    this.endProcess();
  }

  cutPower(loss: PowerLossMode = 'drop'): void {
    this.note('loses power', { loss });
    this.isPowered = false;

    for (const socket of this.world.network.socketsOf(this)) {
      socket.closeSilently();
    }

    this.mayBeTorn = (this.drive.losePower(loss) && loss === 'tear') || this.mayBeTorn;
    this.endProcess();
  }

  wipe(): void {
    this.kill();
    this.note('loses its disk');
    this.drive.recordFlushed();
    this.drive.wipe();
  }

  /** Gives the machine a new address. Call only while it is down. */
  move(): void {
    this.address = `${this.name}.${this.world.random.id()}`;
  }

  note(what: string, fields?: object): void {
    this.world.note(this.name, what, fields);
  }

  private restart(): void {
    this.kill();
    this.world.scheduler.after(this.world.random.logUniform(1, 300), () => this.start());
  }

  private endProcess(): void {
    const { process } = this;

    this.process = undefined;
    this.running = undefined;

    if (process !== undefined) {
      process.end();
      this.world.ended.emit(this);
    }
  }

  private logger(): Logger {
    const log = (fields: object, message: string): void => this.note(`says: ${message}`, fields);

    return { info: log, warn: log };
  }
}
