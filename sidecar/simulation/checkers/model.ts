import type { Key } from '../../base/key.ts';
import type { CommitRequest, ConditionRequest } from '../../shard/requests/commit-request.ts';
import type { RangeRequest } from '../../shard/requests/read-request.ts';

/** A change to a key, or a message. Values are strings, which are easy to compare and print. */
export interface ModelEvent {
  readonly revision: number;
  readonly index: number;
  readonly key: Key;
  readonly value: string | undefined;
}

export interface ModelEffects {
  readonly writes: Map<Key, string | undefined>;
  readonly sums: string[];
}

export function revisionIn(token: string): number {
  return token === '' ? 0 : Number.parseInt(token.split('-')[3] ?? '', 36);
}

export type EventPosition = Pick<ModelEvent, 'revision' | 'index'>;

/** A token with no index points past the last event of its commit. */
export function positionIn(token: string): EventPosition {
  const index = token.split('-')[4];

  return {
    revision: revisionIn(token),
    index: index === undefined ? Infinity : Number.parseInt(index, 36),
  };
}

export function isIn({ start, end, prefix }: RangeRequest, key: Key): boolean {
  return key.startsWith(prefix) && key >= start && (end === '' || key < end);
}

/**
 * The reference model: a single unreplicated store that runs commits serially and keeps every
 * version. It shares no code with the product, so that the two cannot share a bug.
 */
export class Model {
  readonly changes: ModelEvent[] = [];

  private readonly topics = new Map<string, ModelEvent[]>();
  private readonly versions = new Map<Key, ModelEvent[]>();

  messagesOf(topic: string): ModelEvent[] {
    const messages = this.topics.get(topic) ?? [];
    this.topics.set(topic, messages);

    return messages;
  }

  /** The write that a snapshot sees. Undefined if the key did not exist then. */
  read(key: Key, snapshot: number = Infinity): ModelEvent | undefined {
    const last = this.versions.get(key)?.findLast(({ revision }) => revision <= snapshot);

    return last?.value === undefined ? undefined : last;
  }

  scan(range: RangeRequest, snapshot: number = Infinity): ModelEvent[] {
    return [...this.versions.keys()]
      .filter((key) => isIn(range, key))
      .sort()
      .flatMap((key) => this.read(key, snapshot) ?? []);
  }

  hasChanged(key: Key, snapshot: number): boolean {
    return (this.versions.get(key)?.at(-1)?.revision ?? 0) > snapshot;
  }

  holds(condition: ConditionRequest, snapshot: number = Infinity): boolean {
    const present = this.read(condition.key, snapshot);

    switch (condition.kind) {
      case 'version':
        return (present?.revision ?? 0) === revisionIn(condition.version);
      case 'value':
        return present?.value === condition.value.toString('latin1');
      case 'exists':
        return (present !== undefined) === condition.exists;
    }
  }

  /** The effects of the mutations at a snapshot. Undefined if an `add` must fail. */
  evaluate(
    { mutations }: Pick<CommitRequest, 'mutations'>,
    snapshot: number = Infinity,
  ): ModelEffects | undefined {
    const writes = new Map<Key, string | undefined>();
    const sums: string[] = [];

    for (const mutation of mutations) {
      if (mutation.kind === 'delete-range') {
        for (const key of [...writes.keys(), ...this.versions.keys()].sort()) {
          if (isIn(mutation.range, key) && (writes.has(key) || this.read(key, snapshot))) {
            writes.set(key, undefined);
          }
        }
      } else if (mutation.kind === 'add') {
        const { key, delta, minimum, maximum } = mutation;
        const text = (writes.has(key) ? writes.get(key) : this.read(key, snapshot)?.value) ?? '0';
        const sum = /^-?\d+$/.test(text) ? BigInt(text) + delta : undefined;

        if (sum === undefined || sum < (minimum ?? sum) || sum > (maximum ?? sum)) {
          return undefined;
        }

        writes.set(key, String(sum));
        sums.push(String(sum));
      } else {
        const value = mutation.kind === 'put' ? mutation.value.toString('latin1') : undefined;

        writes.set(mutation.key, value);
      }
    }

    return { writes, sums };
  }

  commit(
    revision: number,
    { writes }: ModelEffects,
    { messages }: Pick<CommitRequest, 'messages'>,
  ): void {
    let index = 0;

    for (const [key, value] of writes) {
      if (value !== undefined || this.read(key) !== undefined) {
        const event = { revision, index, key, value };

        this.versions.set(key, this.versions.get(key) ?? []);
        this.versions.get(key)?.push(event);
        this.changes.push(event);
      }

      index += 1;
    }

    for (const { topic, data } of messages) {
      this.messagesOf(topic).push({ revision, index, key: '', value: data.toString('latin1') });
      index += 1;
    }
  }
}
