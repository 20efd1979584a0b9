import type { Context } from '../../base/context.ts';
import type { Key } from '../../base/environment.ts';
import { decodeCommands } from '../../state/command-codec.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { Engine } from '../open-shard.ts';

/** Far more than a busy group has in flight. It bounds the search for repeats. */
const maxEntriesAhead = 256;

interface Foreseen extends Omit<Entry, 'payload'> {
  readonly messages: ReadonlyMap<Key, Buffer[]>;
}

/**
 * The messages in the entries that this member has appended and not yet applied, decoded once for all
 * optimistic subscribers. This is the regular order of "Run-Time Switching Between Total Order
 * Algorithms", which unlike the order of arrival does not depend on how steady the network is.
 */
export class OptimisticDeliveries {
  private readonly context: Context;
  private readonly engine: Pick<Engine, 'log' | 'replica'>;
  private readonly byPosition = new Map<number, Foreseen>();

  constructor(context: Context, engine: Pick<Engine, 'log' | 'replica'>) {
    this.context = context;
    this.engine = engine;

    engine.replica.advanced.listen(() => {
      for (const position of this.byPosition.keys()) {
        if (position <= engine.replica.machine.applied.position) {
          this.byPosition.delete(position);
        }
      }
    });
  }

  /** The last position to look at. A member that is far behind has nothing early to offer. */
  get horizon(): number {
    const { log, replica } = this.engine;
    const { applied } = replica.machine;
    const isNear =
      log.contains(applied) &&
      log.bytesAfter(applied.position) <= this.context.tuning.maxUnflushedBytes;

    return isNear
      ? Math.min(log.tail.position, applied.position + maxEntriesAhead)
      : applied.position;
  }

  /** For a position after the applied one, and up to the horizon. */
  messagesAt(position: number, topic: Key): readonly Buffer[] {
    const { log } = this.engine;
    let foreseen = this.byPosition.get(position);

    if (foreseen?.view !== log.logIdAt(position).view) {
      const [{ payload, ...entry }] = log.read(position - 1, position, 1) as [Entry];
      const isNews = entry.kind === 'commands' && !this.isRepeat(entry, position);

      foreseen = { ...entry, messages: isNews ? messagesIn(payload) : new Map() };
      this.byPosition.set(position, foreseen);
    }

    return foreseen.messages.get(topic) ?? [];
  }

  private isRepeat(batch: Omit<Entry, 'payload'>, position: number): boolean {
    const { log, replica } = this.engine;
    const covers = (other: Pick<Entry, 'incarnation' | 'counter'> | undefined): boolean =>
      other?.incarnation === batch.incarnation && other.counter >= batch.counter;

    return (
      covers(replica.machine.metadata.senders.get(batch.sender)) ||
      [...this.byPosition].some(
        ([at, other]) =>
          at < position &&
          other.sender === batch.sender &&
          covers(other) &&
          log.contains({ view: other.view, position: at }),
      )
    );
  }
}

function messagesIn(payload: Buffer): Map<Key, Buffer[]> {
  const byTopic = new Map<Key, Buffer[]>();

  for (const command of decodeCommands(payload) ?? []) {
    for (const { topic, data } of command.kind === 'transaction' ? command.messages : []) {
      const messages = byTopic.get(topic) ?? [];

      messages.push(data);
      byTopic.set(topic, messages);
    }
  }

  return byTopic;
}
