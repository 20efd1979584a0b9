/**
 * One request can be committed twice under its idempotency key, in histories that are later merged.
 * These notes let a site deliver its messages once. Each topic has its own note, since a site gets
 * only the replicated topics of another site's commit, and all topics of its own.
 */

import { hash } from 'node:crypto';
import type { Key } from '../../base/key.ts';
import { contentOf, numberKey } from '../../storage/mvcc/record.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import type { Duplicates } from '../transactions/duplicates.ts';
import type { HistoryMetadata } from './history-metadata.ts';
import type { TransactionRecord } from './transaction-record.ts';

/** The messages of a record, or those of a merge procedure that ran in its place. */
export interface Delivery {
  readonly record: TransactionRecord;
  readonly messages: TransactionRecord['messages'];
  readonly isVerbatim: boolean;
}

// Then a digest of an idempotency key and one topic's messages. Each holds the request's times.
const ofOriginal = 'r';
const ofSubstitute = 'q';

export class RequestNotes {
  private readonly table: Table;
  private readonly metadata: HistoryMetadata;
  private readonly duplicates: Pick<Duplicates, 'keyLifeMs'>;

  constructor(table: Table, metadata: HistoryMetadata, duplicates: Pick<Duplicates, 'keyLifeMs'>) {
    this.table = table;
    this.metadata = metadata;
    this.duplicates = duplicates;
  }

  /** The messages that no other commit of the same request has had delivered here. */
  owed(delivery: Delivery): Delivery['messages'] {
    const { record, messages } = delivery;
    const repeated = new Set<Key>();

    for (const [topic, key] of this.keysOf(delivery)) {
      const note = this.table.get(key);

      if (note !== undefined && this.isOneRequest(record, contentOf(note).toString())) {
        repeated.add(topic);
      }
    }

    return repeated.size === 0 ? messages : messages.filter(({ topic }) => !repeated.has(topic));
  }

  note(delivery: Delivery): void {
    for (const [, key] of this.keysOf(delivery)) {
      this.table.put(key, Buffer.from(timesOf(delivery.record).map(numberKey).join()));
    }
  }

  forget(delivery: Delivery): void {
    for (const [, key] of this.keysOf(delivery)) {
      this.table.delete(key);
    }
  }

  private isOneRequest(record: TransactionRecord, note: string): boolean {
    const earlier = note.split(',').map((time) => Number.parseInt(time, 16));
    const isNear = (timeMs: number): boolean =>
      earlier.some((earlierMs) => Math.abs(timeMs - earlierMs) <= this.duplicates.keyLifeMs);

    return !earlier.includes(record.details?.keyUsedAtMs ?? -1) && timesOf(record).some(isNear);
  }

  private *keysOf({ record, messages, isVerbatim }: Delivery): Generator<[topic: Key, note: Key]> {
    const { idempotencyKey } = record;
    const byTopic = new Map<Key, Delivery['messages'][number][]>();

    for (const message of idempotencyKey === '' ? [] : messages) {
      const same = byTopic.get(message.topic) ?? [];

      same.push(message);
      byTopic.set(message.topic, same);
    }

    for (const [topic, same] of byTopic) {
      const digest = digestOfMessages(this.metadata, { idempotencyKey, messages: same });

      yield [topic, (isVerbatim ? ofOriginal : ofSubstitute) + digest];
    }
  }
}

/** A person may apply a conflict long after its request, and an app may repeat the request then. */
function timesOf({ timeMs, details }: TransactionRecord): number[] {
  return details?.firstTimeMs === undefined ? [timeMs] : [timeMs, details.firstTimeMs];
}

/** It names the history too, since a request that a restore has given up may be made anew. */
export function digestOfMessages(
  { link, former }: HistoryMetadata,
  { idempotencyKey, messages }: Pick<TransactionRecord, 'idempotencyKey' | 'messages'>,
): Key {
  const root = (link?.target ?? former?.at(-1)?.lineage)?.[0]?.id;
  const parts = messages.map(({ topic, data }) => [topic, hash('sha256', data, 'hex')]);

  return hash('sha256', JSON.stringify([root, idempotencyKey, parts]), 'hex').slice(0, 32);
}
