import { Queue } from '../../base/queue.ts';

interface Flow<Item> {
  readonly waiting: Queue<{ item: Item; bytes: number }>;
  servedBytes: number;
}

/**
 * Shares bytes equally among the senders that have items waiting, and keeps each sender's order.
 * A sender gains no credit by being idle.
 */
export class FairQueue<Item> {
  private readonly flows = new Map<string, Flow<Item>>();
  /** The virtual time of fair queueing: `servedBytes` of the sender that was served last. */
  private levelBytes = 0;

  get isEmpty(): boolean {
    for (const { waiting } of this.flows.values()) {
      if (waiting.length > 0) {
        return false;
      }
    }

    return true;
  }

  lengthOf(sender: string): number {
    return this.flows.get(sender)?.waiting.length ?? 0;
  }

  push(sender: string, item: Item, bytes: number): void {
    const flow = this.flows.get(sender) ?? { waiting: new Queue(), servedBytes: 0 };

    flow.servedBytes = Math.max(flow.servedBytes, this.levelBytes);
    flow.waiting.push({ item, bytes });
    this.flows.set(sender, flow);
  }

  /**
   * Drops obsolete items from the front of each sender's queue, without counting them as served.
   */
  dropWhile(isObsolete: (item: Item) => boolean): void {
    for (const { waiting } of this.flows.values()) {
      for (let next = waiting.at(0); next && isObsolete(next.item); next = waiting.at(0)) {
        waiting.shift();
      }
    }
  }

  shift(): Item | undefined {
    let leastServed: Flow<Item> | undefined;

    for (const flow of this.flows.values()) {
      if (flow.waiting.length > 0 && flow.servedBytes < (leastServed?.servedBytes ?? Infinity)) {
        leastServed = flow;
      }
    }

    const next = leastServed?.waiting.shift();

    if (leastServed !== undefined && next !== undefined) {
      this.levelBytes = leastServed.servedBytes;
      leastServed.servedBytes += next.bytes;
    }

    return next?.item;
  }
}
