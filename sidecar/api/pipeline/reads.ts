import { Failure, type Reply } from '../../base/failure.ts';
import { Queue } from '../../base/queue.ts';
import type { Services } from '../../node/services.ts';
import type { GetRequest } from '../../rpc/requests.ts';
import {
  type Items,
  type ReadOptions,
  type ScanPage,
  type ScanRequest,
  strongRead,
} from '../../shard/requests/read-request.ts';

type Read = { options: ReadOptions | Failure } & (
  | { readonly kind: 'get'; readonly request: GetRequest; readonly reply: Reply<Items> }
  | { readonly kind: 'scan'; readonly request: ScanRequest; readonly reply: Reply<ScanPage> }
);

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
  private readonly runnable = new Queue<Read>();
  private unchecked: Read[] = [];
  private inCore = 0;

  constructor(services: Services, wake: () => void) {
    this.services = services;
    this.wake = wake;
  }

  get(request: GetRequest | Failure, reply: Reply<Items>): void {
    if (request instanceof Failure) {
      reply(request);
    } else {
      this.add({ options: request.options, kind: 'get', request, reply });
    }
  }

  scan(request: ScanRequest | Failure, reply: Reply<ScanPage>): void {
    if (request instanceof Failure) {
      reply(request);
    } else {
      this.add({ options: request.options, kind: 'scan', request, reply });
    }
  }

  /** Begins one check for the strong reads that were added since the last. */
  checkQuorum(): void {
    const reads = this.unchecked;

    if (reads.length === 0) {
      return;
    }

    this.unchecked = [];

    this.services.keys.get([], strongRead, (result) => {
      const options =
        result instanceof Failure
          ? result
          : { local: true, snapshot: '', atLeast: result.snapshot };

      for (const read of reads) {
        read.options = options;
        this.runnable.push(read);
      }

      this.wake();
    });
  }

  /** False if no read can run now. */
  runOne(): boolean {
    const read = this.inCore < maxReadsInCore ? this.runnable.shift() : undefined;

    if (read === undefined) {
      return false;
    }

    const { options } = read;

    if (options instanceof Failure) {
      read.reply(options);
    } else if (read.kind === 'get') {
      this.services.keys.get(read.request.keys, options, this.counted(read.reply));
    } else {
      this.services.keys.scanPage({ ...read.request, options }, this.counted(read.reply));
    }

    return true;
  }

  private add(read: Read): void {
    const { local, snapshot, atLeast } = read.request.options;

    (!local && snapshot === '' && atLeast === '' ? this.unchecked : this.runnable).push(read);
  }

  private counted<Value>(reply: Reply<Value>): Reply<Value> {
    this.inCore += 1;

    return (result) => {
      this.inCore -= 1;
      reply(result);
    };
  }
}
