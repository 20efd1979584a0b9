import { type Context, coalesce } from '../../base/context.ts';
import { Queue } from '../../base/queue.ts';
import type { Identity } from '../../group/identity.ts';
import type { Proposer } from './proposer.ts';

export interface OutboxItem {
  /** The item's size in memory and in the log. */
  readonly bytes: number;
  /** How much of a batch it fills: its bytes, or more if it is slow to apply. */
  readonly weight: number;
  /** The item must be the first of its batch. */
  readonly leads: boolean;
}

interface SentBatch<Item> {
  readonly counter: number;
  readonly items: Item[];
  readonly bytes: number;
  readonly sentAtMs: number;
}

/**
 * Batches the commands that this member proposes, and keeps them until they are delivered.
 *
 * A batch is whatever has gathered by the end of the event loop's turn, so an idle member adds no
 * delay. Only a few batches may be in flight, so a busy member's batches grow by themselves.
 */
export class Outbox<Item extends OutboxItem> {
  /**
   * The shortest time that any batch has taken to be delivered. It tells a link that is long from
   * one that is congested.
   */
  quickestMs = Infinity;

  private readonly context: Context;
  private readonly identity: Identity;
  private readonly proposer: Proposer;
  private readonly encode: (items: readonly Item[]) => Buffer;
  private readonly scheduleBatches: () => void;
  private readonly unbatched = new Queue<Item>();
  private readonly inFlight = new Queue<SentBatch<Item>>();
  private counter = 0;
  private pendingBytes = 0;

  constructor(
    context: Context,
    identity: Identity,
    proposer: Proposer,
    encode: (items: readonly Item[]) => Buffer,
  ) {
    this.context = context;
    this.identity = identity;
    this.proposer = proposer;
    this.encode = encode;
    this.scheduleBatches = coalesce(context.clock, () => this.sendBatches());
  }

  get bytes(): number {
    return this.pendingBytes;
  }

  /** Oldest first. */
  *[Symbol.iterator](): Iterator<Item> {
    for (const { items } of this.inFlight) {
      yield* items;
    }

    yield* this.unbatched;
  }

  /** What the batch holds, if it is the next to be delivered. */
  itemsIfNext(counter: number): readonly Item[] {
    const next = this.inFlight.at(0);

    return next?.counter === counter ? next.items : [];
  }

  push(item: Item): void {
    this.unbatched.push(item);
    this.pendingBytes += item.bytes;
    this.scheduleBatches();
  }

  /**
   * Sends an item in a batch of its own, ahead of the unbatched items and beyond the limit on
   * batches in flight. It is for an item that those batches are waiting for.
   */
  pushAtOnce(item: Item): void {
    this.pendingBytes += item.bytes;
    this.send([item]);
  }

  /** Forgets the delivered batches up to `counter`, and returns their items. */
  settle(counter: number): Item[] {
    const { counters, clock } = this.context;
    let settled: Item[] = [];

    while ((this.inFlight.at(0)?.counter ?? Infinity) <= counter) {
      const { items, bytes, sentAtMs } = this.inFlight.shift() as SentBatch<Item>;
      const tookMs = clock.now() - sentAtMs;

      settled = settled.concat(items);
      counters.deliveredBatches += 1;
      counters.deliveredBatchBytes += bytes;
      counters.deliveredBatchMs += tookMs;
      this.quickestMs = Math.min(this.quickestMs, tookMs);
    }

    if (settled.length > 0) {
      this.pendingBytes -= settled.reduce((sum, item) => sum + item.bytes, 0);
      this.proposer.settle(counter);
      this.scheduleBatches();
    }

    return settled;
  }

  /** For a member that takes a new id, whose batches count from 1 again. */
  clear(): Item[] {
    const dropped = [...this];

    this.proposer.settle(this.counter);
    this.inFlight.truncate(0);
    this.unbatched.truncate(0);
    this.counter = 0;
    this.pendingBytes = 0;

    return dropped;
  }

  private sendBatches(): void {
    const { unbatched } = this;
    const { maxBatchBytes, maxBatchesInFlight } = this.context.tuning;

    while (unbatched.length > 0 && this.inFlight.length < maxBatchesInFlight) {
      const items: Item[] = [];
      let weight = 0;

      do {
        const item = unbatched.shift() as Item;

        items.push(item);
        weight += item.weight;
      } while (weight < maxBatchBytes && unbatched.at(0)?.leads === false);

      this.send(items);
    }
  }

  private send(items: Item[]): void {
    this.counter += 1;

    const { counter } = this;
    const { id: sender, incarnation } = this.identity.record;
    const payload = this.encode(items);

    this.inFlight.push({
      counter,
      items,
      bytes: payload.length,
      sentAtMs: this.context.clock.now(),
    });
    this.proposer.submit({ kind: 'commands', sender, incarnation, counter, payload });
  }
}
