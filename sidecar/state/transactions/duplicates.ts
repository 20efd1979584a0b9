import { assert } from '../../base/assert.ts';
import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { endOfKeys } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, contentOf } from '../../storage/mvcc/record.ts';
import type { Store } from '../../storage/mvcc/store.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import type { ReplicatedMetadata } from '../metadata.ts';
import { type Commit, type Outcome, readVerdict, type Verdict, writeVerdict } from '../outcome.ts';
import { ClientRecord } from './client-record.ts';
import { keptResultLevel, type RequestId, type Retriable } from './transaction.ts';

const timeBytes = 6;
const maxCachedClients = 4096;
const nothing = Buffer.alloc(0);

/**
 * Makes a retried request take effect once, like the client sessions of the Raft thesis.
 *
 * Client records must expire, and a retry whose record has expired must not be taken for a new
 * request. So each request carries `seen`, a revision from before its first attempt. If it has run,
 * it ran after `seen`. If a record last used after `seen` may have expired, the request is answered
 * as forgotten and is not run.
 */
export class Duplicates {
  private readonly store: Store;
  private readonly metadata: ReplicatedMetadata;
  private readonly clients: Table;
  private readonly idempotencyKeys: Table;
  /** An index of expiries, keyed by due time, then the record's column family and key. */
  private readonly expiries: Table;
  /**
   * A write-back cache: a busy client's record changes with every request, so it is encoded only by
   * `save`.
   */
  private readonly cached = new Map<Key, ClientRecord>();

  private readonly featureLevel: () => number;

  constructor(store: Store, metadata: ReplicatedMetadata, featureLevel: () => number) {
    this.featureLevel = featureLevel;
    this.store = store;
    this.metadata = metadata;
    this.clients = store.table(columnFamilies.clients);
    this.idempotencyKeys = store.table(columnFamilies.idempotencyKeys);
    this.expiries = store.table(columnFamilies.expiries);
  }

  get keyLifeMs(): number {
    return this.metadata.retention.idempotencyKeyMs;
  }

  /** Undefined only if the request has certainly not run. */
  outcomeOf({ client, sequence, seen }: RequestId): Outcome | undefined {
    const record = this.clientRecord(client);
    const outcome = record?.outcomeOf(sequence);
    const mayHaveRun =
      sequence <= (record?.acknowledged ?? 0) ||
      seen < (record?.horizon ?? this.metadata.clientHorizon);

    return outcome ?? (mayHaveRun ? { kind: 'forgotten' } : undefined);
  }

  commitUnder(idempotencyKey: Key): Commit | undefined {
    const record = idempotencyKey === '' ? undefined : this.idempotencyKeys.get(idempotencyKey);
    const verdict = record && readVerdict(new ByteReader(contentOf(record)));

    return verdict?.kind === 'committed' ? { ...verdict, replayed: true } : undefined;
  }

  /**
   * Whether the request waited so long to be ordered that a retry may have committed under the same
   * idempotency key, and that key has since expired.
   */
  hasOutlivedKey({ idempotencyKey, keyCheckedAt }: Retriable): boolean {
    return (
      idempotencyKey !== '' &&
      keyCheckedAt < this.metadata.keyHorizon &&
      this.commitUnder(idempotencyKey) === undefined
    );
  }

  rememberRequest(id: RequestId, verdict: Verdict): void {
    const { metadata } = this;
    let record = this.clientRecord(id.client);

    if (record === undefined) {
      record = new ClientRecord(metadata.clientHorizon);
      this.cached.set(id.client, record);
      this.schedule(metadata.timeMs + metadata.retention.clientRecordMs, this.clients, id.client);
    }

    record.add(id, verdict);
    record.usedAtMs = metadata.timeMs;
    record.usedAtRevision = this.store.revision;
    record.isUnsaved = true;
  }

  rememberKey(idempotencyKey: Key, commit: Commit): void {
    const { timeMs, retention } = this.metadata;
    const dueMs = timeMs + retention.idempotencyKeyMs;
    const writer = new ByteWriter(32);

    writeVerdict(writer, commit);

    // A key may be forgotten or remembered anew, and its earlier expiry must not then drop it.
    if (this.featureLevel() >= keptResultLevel) {
      writer.u48(dueMs);
    }

    this.idempotencyKeys.put(idempotencyKey, writer.finish());
    this.schedule(dueMs, this.idempotencyKeys, idempotencyKey);
  }

  forgetKey(idempotencyKey: Key): void {
    this.idempotencyKeys.delete(idempotencyKey);
  }

  /** Drops up to `budget` records whose time has passed. */
  expire(budget: number): void {
    const { metadata } = this;

    if (metadata.nextExpiryMs === undefined || metadata.nextExpiryMs >= metadata.timeMs) {
      return;
    }

    const due: Key[] = [];
    const range = { start: encodeTime(metadata.nextExpiryMs), end: endOfKeys };
    metadata.nextExpiryMs = undefined;

    for (const [entry] of this.expiries.range(range)) {
      const dueMs = Buffer.from(entry, 'latin1').readUIntBE(0, timeBytes);

      if (dueMs >= metadata.timeMs || due.length >= budget) {
        metadata.nextExpiryMs = dueMs;
        break;
      }

      due.push(entry);
    }

    for (const entry of due) {
      const key = entry.slice(timeBytes + 1);
      this.expiries.delete(entry);

      if (entry[timeBytes] === columnFamilies.clients) {
        this.expireClient(key);
      } else {
        assert(
          entry[timeBytes] === columnFamilies.idempotencyKeys,
          'only client records and idempotency keys expire',
        );
        this.expireKey(key);
      }
    }
  }

  /** Writes cached records to the store, which is needed before it is hashed or checkpointed. */
  save(): void {
    for (const [client, record] of this.cached) {
      if (record.isUnsaved) {
        this.clients.put(client, record.encode());
      }
    }

    this.cached.clear();
  }

  private clientRecord(client: Key): ClientRecord | undefined {
    const cached = this.cached.get(client);
    const stored = cached === undefined ? this.clients.get(client) : undefined;

    if (stored === undefined) {
      return cached;
    }

    if (this.cached.size >= maxCachedClients) {
      this.save();
    }

    const record = ClientRecord.decode(contentOf(stored));
    this.cached.set(client, record);

    return record;
  }

  private expireKey(idempotencyKey: Key): void {
    const { metadata } = this;
    const record = this.idempotencyKeys.get(idempotencyKey);

    if (record === undefined) {
      return;
    }

    const reader = new ByteReader(contentOf(record));
    const { revision } = readVerdict(reader) as Commit;

    if (reader.isAtEnd || reader.u48() < metadata.timeMs) {
      metadata.keyHorizon = Math.max(metadata.keyHorizon, revision);
      this.idempotencyKeys.replace(idempotencyKey, record, undefined);
    }
  }

  private expireClient(client: Key): void {
    const { metadata } = this;
    const record = this.clientRecord(client) as ClientRecord;
    const dueMs = record.usedAtMs + metadata.retention.clientRecordMs;

    if (dueMs >= metadata.timeMs) {
      this.schedule(dueMs, this.clients, client);
      return;
    }

    metadata.clientHorizon = Math.max(metadata.clientHorizon, record.usedAtRevision);
    this.cached.delete(client);

    this.clients.delete(client);
  }

  private schedule(dueMs: number, table: Table, key: Key): void {
    this.expiries.put(encodeTime(dueMs) + table.columnFamily + key, nothing);
    this.metadata.nextExpiryMs = Math.min(dueMs, this.metadata.nextExpiryMs ?? dueMs);
  }
}

function encodeTime(timeMs: number): Key {
  const writer = new ByteWriter(timeBytes);
  writer.u48(timeMs);

  return writer.finish().toString('latin1');
}
