import { assert, defined } from '../../base/assert.ts';
import type { Disk, Write } from '../../base/environment.ts';
import { FatalError } from '../../base/failure.ts';
import type { Scheduler } from '../scheduler.ts';
import type { SeededRandom } from '../seeded-random.ts';
import { File, type PowerLossMode } from './file.ts';
import type { Process } from './process.ts';

/** A machine's volume. It outlives the processes that mount it. */
export class Drive {
  readonly files: Map<string, File> = new Map();
  latencyMs: number;
  isFull = false;
  /** A new file that would take the drive past this size is refused. */
  capacityBytes = 2 ** 40;

  private readonly scheduler: Scheduler;
  private readonly random: SeededRandom;
  /** What the files held before a fault damaged or wiped them. */
  private readonly formerContents: Buffer[] = [];
  /** Files removed since the folder was last flushed. A power cut may bring them back. */
  private readonly removed = new Map<string, File>();
  private stalledWork: (() => void)[] | undefined;

  constructor(scheduler: Scheduler, random: SeededRandom, latencyMs: number) {
    this.scheduler = scheduler;
    this.random = random;
    this.latencyMs = latencyMs;
  }

  get usedBytes(): number {
    return [...this.files.values()].reduce((sum, { size }) => sum + size, 0);
  }

  get freeBytes(): number {
    return this.isFull ? 0 : Math.max(0, this.capacityBytes - this.usedBytes);
  }

  mount(process: Process): Disk {
    return {
      list: () => [...this.files.keys()],
      size: (name) => this.files.get(name)?.size,
      read: (name, offset, length, scratch) =>
        this.files.get(name)?.read(offset, length, scratch) ?? Buffer.alloc(0),
      write: (name, writes, done) => this.write(process, name, writes, done),
      writeNow: (name, writes) => this.writeNow(process, name, writes),
      allocate: (name, bytes, recycle, done) => this.allocate(process, name, bytes, recycle, done),
      create: (name, content, done) => this.create(process, name, content, done),
      rename: (changes) => this.rename(process, changes),
      remove: (name) => this.remove(process, name),
      freeBytes: () => this.freeBytes,
    };
  }

  /** Runs the stages of one operation in order, each after a delay, until its process dies. */
  perform(process: Process, [stage, ...later]: readonly (() => void)[]): void {
    const work = (): void => {
      if (this.stalledWork !== undefined) {
        this.stalledWork.push(work);
      } else if (process.isAlive) {
        stage?.();
        this.perform(process, later);
      }
    };

    if (stage !== undefined) {
      this.scheduler.after(this.random.delay(this.latencyMs / 2), work);
    }
  }

  stall(): void {
    this.stalledWork ??= [];
  }

  recover(): void {
    for (const work of this.stalledWork ?? []) {
      this.scheduler.after(0, work);
    }

    this.stalledWork = undefined;
  }

  /** Returns whether any file had unflushed writes. */
  losePower(loss: PowerLossMode): boolean {
    for (const [name, file] of this.random.some([...this.removed], 0.5)) {
      this.files.set(name, file);
    }

    this.removed.clear();

    return [...this.files.values()].filter((file) => file.losePower(loss, this.random)).length > 0;
  }

  wipe(): void {
    this.files.clear();
    this.removed.clear();
  }

  /** Call before a fault changes the files, so that `hasFlushed` still sees their old bytes. */
  recordFlushed(): void {
    for (const { durable } of this.files.values()) {
      this.formerContents.push(Buffer.from(durable));
    }
  }

  /** Whether these bytes are durable on the drive, or were until a fault destroyed them. */
  hasFlushed(whole: Buffer): boolean {
    // Skip leading zeros: files are mostly zeros, which makes such a search very slow.
    const bytes = whole.subarray(whole.findIndex((byte) => byte !== 0));

    return (
      [...this.files.values()].findLast(({ durable }) => durable.includes(bytes)) !== undefined ||
      this.formerContents.some((content) => content.includes(bytes))
    );
  }

  private write(process: Process, name: string, writes: readonly Write[], done: () => void): void {
    // The process holds the file open, so it does not notice if a fault has deleted it.
    const file = this.files.get(name) ?? new File(0);

    process.step();
    this.perform(process, [
      ...writes.map((write) => (): void => file.write(write)),
      (): void => {
        file.flush();
        process.run(done);
      },
    ]);
  }

  private writeNow(process: Process, name: string, writes: readonly Write[]): void {
    const file = this.files.get(name) ?? new File(0);
    this.files.set(name, file);

    for (const write of writes) {
      file.write(write);
      process.step();
    }

    file.flush();
  }

  private create(
    process: Process,
    name: string,
    content: Buffer,
    done: (hadRoom: boolean) => void,
  ): void {
    let hadRoom = true;

    // Copy the content only after a delay, as a real asynchronous write does. That exposes a caller
    // that reuses its buffer too soon.
    const write = (): void => {
      hadRoom = this.freeBytes >= content.length;

      if (hadRoom) {
        const file = new File(content.length);

        content.copy(file.durable);
        this.link(name, file);
      }
    };

    process.step();
    this.perform(process, [write, (): void => process.run(() => done(hadRoom))]);
  }

  private rename(process: Process, changes: Parameters<Disk['rename']>[0]): void {
    for (const [from, to] of changes) {
      const file = this.files.get(from);

      process.step();

      // A fault has deleted the file. A real disk would fail in the same way.
      if (file === undefined) {
        throw new FatalError(`Cannot rename ${from}: no such file`);
      }

      this.link(to, file);
      this.files.delete(from);
    }

    process.step();
  }

  private remove(process: Process, name: string): void {
    const file = this.files.get(name);

    process.step();

    if (file !== undefined) {
      this.removed.set(name, file);
      this.files.delete(name);
    }
  }

  /** Gives a file a name, and flushes the folder. */
  private link(name: string, file: File): void {
    this.files.set(name, file);
    this.removed.clear();
  }

  private allocate(
    process: Process,
    name: string,
    bytes: number,
    recycle: string | undefined,
    done: (hadRoom: boolean) => void,
  ): void {
    let hadRoom = true;

    const create = (): void => {
      const recycled = recycle === undefined ? undefined : this.files.get(recycle);

      assert(!this.files.has(name), 'a file is allocated once');
      hadRoom = recycled !== undefined || this.freeBytes >= bytes;

      if (hadRoom) {
        this.link(name, recycled ?? new File(bytes));
      }

      if (recycled !== undefined) {
        this.files.delete(defined(recycle, 'a recycled file has a name'));
      }
    };

    process.step();
    this.perform(process, [create, (): void => process.run(() => done(hadRoom))]);
  }
}
