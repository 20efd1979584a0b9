import { unlessMalformed } from '../../base/bytes.ts';
import type { Context } from '../../base/context.ts';
import type { Key } from '../../base/key.ts';
import type { LogId } from '../../base/log-id.ts';
import type { CommandRegistry } from '../../state/command-registry.ts';
import { isTransaction } from '../../state/transactions/commands.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { PendingEntries } from '../capabilities/pending-entries.ts';
import type { ShardParts } from '../parts.ts';

/** Far more entries than a busy group has in flight. It bounds the search for duplicate batches. */
const maxEntriesAhead = 256;

interface DecodedEntry extends Omit<Entry, 'payload'> {
  readonly messages: ReadonlyMap<Key, Buffer[]>;
}

/**
 * The messages in the entries that this member has appended and not yet applied, decoded once for
 * all optimistic subscribers. This is the regular order of "Run-Time Switching Between Total Order
 * Algorithms", which unlike the order of arrival does not depend on how steady the network is.
 */
export class OptimisticDeliveries implements PendingEntries {
  private readonly context: Context;
  private readonly parts: Pick<ShardParts, 'log' | 'replica'>;
  private readonly listeners = new Set<() => void>();
  private readonly byPosition = new Map<number, DecodedEntry>();

  constructor(context: Context, parts: Pick<ShardParts, 'log' | 'replica'>) {
    this.context = context;
    this.parts = parts;

    parts.log.appended.listen(() => this.notifyListeners());

    parts.replica.advanced.listen(() => {
      this.notifyListeners();

      for (const position of this.byPosition.keys()) {
        if (position <= parts.replica.machine.applied.position) {
          this.byPosition.delete(position);
        }
      }
    });
  }

  get appliedPosition(): number {
    return this.parts.replica.machine.applied.position;
  }

  contains(logId: LogId): boolean {
    return this.parts.log.contains(logId);
  }

  logIdAt(position: number): LogId {
    return this.parts.log.logIdAt(position);
  }

  onChange(listener: () => void): () => void {
    this.listeners.add(listener);

    return () => this.listeners.delete(listener);
  }

  get horizon(): number {
    const { log, replica } = this.parts;
    const { applied } = replica.machine;
    const isNear =
      log.contains(applied) &&
      log.bytesAfter(applied.position) <= this.context.tuning.maxUnflushedBytes;

    return isNear
      ? Math.min(log.tail.position, applied.position + maxEntriesAhead)
      : applied.position;
  }

  messagesAt(position: number, topic: Key): readonly Buffer[] {
    const { log, replica } = this.parts;
    let decoded = this.byPosition.get(position);

    if (decoded?.view !== log.logIdAt(position).view) {
      const [{ payload, ...entry }] = log.read(position - 1, position, 1) as [Entry];
      const isNew = entry.kind === 'commands' && !this.isRepeat(entry, position);

      decoded = {
        ...entry,
        messages: isNew ? messagesIn(replica.machine.core.commands, payload) : new Map(),
      };
      this.byPosition.set(position, decoded);
    }

    return decoded.messages.get(topic) ?? [];
  }

  private notifyListeners(): void {
    for (const listener of this.listeners) {
      listener();
    }
  }

  private isRepeat(batch: Omit<Entry, 'payload'>, position: number): boolean {
    const { log, replica } = this.parts;
    const covers = (other: Pick<Entry, 'incarnation' | 'counter'> | undefined): boolean =>
      other?.incarnation === batch.incarnation && other.counter >= batch.counter;

    return (
      covers(replica.machine.core.metadata.senders.get(batch.sender)) ||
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

/** A batch that cannot be decoded yields no messages. The error is reported when it is applied. */
function messagesIn(commands: CommandRegistry, payload: Buffer): Map<Key, Buffer[]> {
  const byTopic = new Map<Key, Buffer[]>();

  for (const command of unlessMalformed(() => commands.decode(payload)) ?? []) {
    for (const { topic, data } of isTransaction(command) ? command.messages : []) {
      const messages = byTopic.get(topic) ?? [];

      messages.push(data);
      byTopic.set(topic, messages);
    }
  }

  return byTopic;
}
