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

/**
 * Reads that wait in the core, for example for a token, may all be answered at once. This bounds
 * the memory that their responses take.
 */
const maxReadsInCore = 32;

/**
 * Queues the reads of one pipeline until there is room for their responses.
 *
 * A read of a few bytes can have a response of 3 MiB. If thousands waited in the core for one
 * quorum check (Raft's read index), they would produce gigabytes when it ended. So strong reads
 * wait here instead, behind one strong read of no keys that begins after they have all arrived.
 * Each then runs as a local read at that snapshot or later, which is still linearizable and is
 * answered at once.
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

  /** Starts one quorum check for all the strong reads that were added since the last check. */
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

  /** Returns false if no read can run now. */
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
