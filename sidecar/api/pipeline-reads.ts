import { Failure, type Reply } from '../base/failure.ts';
import { Queue } from '../base/queue.ts';
import type { ReadOptions, Services } from '../services/contract.ts';
import { strongRead } from './requests.ts';

/** Does the read, or fails it with the failure given. */
type Read = (options: ReadOptions | Failure) => void;

/** Reads that wait inside the core, for a token say, may all be answered in the same moment. */
const maxReadsInCore = 32;

/**
 * The reads of one pipeline, held back until there is room for their answers.
 *
 * A read of a few bytes can have an answer of 3 MiB. If thousands waited in the core for one quorum
 * check, its end would bring gigabytes at once. So they wait here, behind one strong read of no
 * keys, which begins after they have all arrived. Each is then a local read of at least that
 * snapshot, which sees all that a strong read must, and is answered on the spot.
 */
export class PipelineReads {
  private readonly services: Services;
  private readonly wake: () => void;
  private readonly runnable = new Queue<() => void>();
  private unchecked: Read[] = [];
  private inCore = 0;

  constructor(services: Services, wake: () => void) {
    this.services = services;
    this.wake = wake;
  }

  add<Value>(
    asked: ReadOptions,
    reply: Reply<Value>,
    perform: (options: ReadOptions, reply: Reply<Value>) => void,
  ): void {
    const read: Read = (options) => {
      if (options instanceof Failure) {
        reply(options);

        return;
      }

      this.inCore += 1;

      perform(options, (result) => {
        this.inCore -= 1;
        reply(result);
      });
    };

    if (!asked.local && asked.snapshot === '' && asked.atLeast === '') {
      this.unchecked.push(read);
    } else {
      this.runnable.push(() => read(asked));
    }
  }

  /** Begins one check for the strong reads that were added since the last. */
  checkQuorum(): void {
    const reads = this.unchecked;

    if (reads.length === 0) {
      return;
    }

    this.unchecked = [];

    this.services.get([], strongRead, (result) => {
      const options =
        result instanceof Failure
          ? result
          : { local: true, snapshot: '', atLeast: result.snapshot };

      for (const read of reads) {
        this.runnable.push(() => read(options));
      }

      this.wake();
    });
  }

  /** False if no read can run now. */
  runOne(): boolean {
    const read = this.inCore < maxReadsInCore ? this.runnable.shift() : undefined;

    read?.();

    return read !== undefined;
  }
}
