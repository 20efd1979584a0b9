import { Counters } from '../../../base/counters.ts';
import type { Key } from '../../../base/key.ts';
import { KiB } from '../../../base/limits.ts';
import {
  defaultRetention,
  defaultTuning,
  type Retention,
  type Tuning,
} from '../../../base/options.ts';
import { Drive } from '../../../simulation/hardware/drive.ts';
import { Process } from '../../../simulation/hardware/process.ts';
import { Scheduler } from '../../../simulation/scheduler.ts';
import { SeededRandom } from '../../../simulation/seeded-random.ts';
import { StoreFolder } from '../../lsm/store-folder.ts';
import type { Version } from '../../lsm/version.ts';
import { Store } from '../store.ts';

export interface TestChange {
  /** No value means delete. */
  readonly writes?: Iterable<readonly [key: Key, value: string | undefined]>;
  readonly messages?: Iterable<readonly [topic: Key, data: string]>;
}

/** One store on a simulated drive, with files so small that a few writes fill several. */
export class StoreFixture {
  readonly random: SeededRandom;
  readonly drive: Drive;
  readonly counters: Counters = new Counters();
  /** The damage that background tasks have reported. */
  readonly damage: string[] = [];
  retention: Retention = {
    ...defaultRetention,
    changeHistoryBytes: 8 * KiB,
    topicHistoryBytes: 4 * KiB,
  };
  process: Process;
  store: Store;

  private readonly scheduler = new Scheduler();
  private readonly tuning: Tuning;

  constructor(seed: number, tuning: Partial<Tuning> = {}) {
    this.random = new SeededRandom(seed);
    this.drive = new Drive(this.scheduler, this.random, 1);
    this.tuning = { ...defaultTuning, storeFileBytes: KiB, blockBytes: 128, ...tuning };
    this.process = new Process(this.scheduler, this.random);
    this.store = this.open();
  }

  get diskBytes(): number {
    return [...this.drive.files.values()].reduce((sum, { size }) => sum + size, 0);
  }

  /** What a new process would find. Throws `StoreDamage` if a file is missing. */
  load(): Version {
    return new StoreFolder({ disk: this.drive.mount(this.process), tuning: this.tuning }).load();
  }

  /** Applies a change as one log entry with one transaction, so positions equal revisions. */
  apply({ writes = [], messages = [] }: TestChange): void {
    const { store } = this;
    const revision = store.nextRevision();
    let index = 0;

    for (const [key, value] of writes) {
      store.write(key, value === undefined ? undefined : Buffer.from(value), index++);
    }

    for (const [topic, data] of messages) {
      store.streams.append(topic, { revision, index: index++, key: '', value: Buffer.from(data) });
    }

    store.finishEvents(this.retention);
  }

  checkpoint(done: (hadRoom: boolean) => void = (): void => {}): void {
    this.process.run(() => this.store.checkpoint({ view: 1, position: this.store.revision }, done));
  }

  runFor(durationMs: number): void {
    const deadlineMs = this.scheduler.nowMs + durationMs;

    while (this.scheduler.step(deadlineMs)) {}
  }

  cutPower(): void {
    this.drive.losePower('tear');
    this.process.end();
  }

  restart(): void {
    this.cutPower();
    this.process = new Process(this.scheduler, this.random);
    this.store = this.open();
  }

  private open(): Store {
    const { process, tuning, counters } = this;
    const context = { clock: process, disk: this.drive.mount(process), tuning, counters };
    const store = new Store(context, new StoreFolder(context));

    store.lsmTree.damaged.listen((cause) => this.damage.push(cause));

    return store;
  }
}
