import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import { limits } from '../../base/limits.ts';
import { firstIndexWhere, Queue } from '../../base/queue.ts';
import { type Outcome, readVerdict, type Verdict, verdictBytes, writeVerdict } from '../outcome.ts';
import type { RequestId } from './transaction.ts';

interface StoredVerdict {
  readonly sequence: number;
  /** Undefined once the verdict has been evicted to keep the record within its size limit. */
  verdict: Verdict | undefined;
}

/** The verdicts that one client may still ask about. */
export class ClientRecord {
  /**
   * The client may have had an earlier record that expired. If so, its last use was at or before
   * this revision.
   */
  readonly horizon: number;
  acknowledged = 0;
  usedAtMs = 0;
  usedAtRevision = 0;
  isUnsaved = false;

  /**
   * Sorted by sequence. Requests mostly arrive and are acknowledged in order, needing no search.
   */
  private readonly verdicts = new Queue<StoredVerdict>();
  private bytes = 0;

  constructor(horizon: number) {
    this.horizon = horizon;
  }

  static decode(content: Buffer): ClientRecord {
    const reader = new ByteReader(content);
    const record = new ClientRecord(reader.u48());

    record.acknowledged = reader.u48();
    record.usedAtMs = reader.u48();
    record.usedAtRevision = reader.u48();
    reader.list(() => record.keep(reader.u48(), reader.optional(readVerdict)));

    return record;
  }

  encode(): Buffer {
    const writer = new ByteWriter(64 + this.bytes);

    for (const field of [this.horizon, this.acknowledged, this.usedAtMs, this.usedAtRevision]) {
      writer.u48(field);
    }

    writer.list([...this.verdicts], (_, { sequence, verdict }) => {
      writer.u48(sequence);
      writer.optional(verdict, writeVerdict);
    });

    return writer.finish();
  }

  outcomeOf(sequence: number): Outcome | undefined {
    const stored = this.verdicts.at(this.indexOf(sequence));

    return stored?.sequence === sequence ? (stored.verdict ?? { kind: 'forgotten' }) : undefined;
  }

  add({ sequence, acknowledged }: RequestId, verdict: Verdict): void {
    this.keep(sequence, verdict);
    this.acknowledge(Math.max(acknowledged, sequence - limits.maxUnacknowledgedRequests));

    // Evicted verdicts do not count as acknowledged, since a request with a lower sequence may not
    // have run yet.
    for (let at = 0; this.bytes > limits.maxUnacknowledgedBytes; at += 1) {
      this.drop(this.verdicts.at(at) as StoredVerdict);
    }
  }

  private indexOf(sequence: number): number {
    const { verdicts } = this;

    if (sequence > (verdicts.at(verdicts.length - 1)?.sequence ?? 0)) {
      return verdicts.length;
    }

    return firstIndexWhere(
      verdicts.length,
      (at) => (verdicts.at(at) as StoredVerdict).sequence >= sequence,
    );
  }

  private keep(sequence: number, verdict: Verdict | undefined): void {
    this.verdicts.insert(this.indexOf(sequence), { sequence, verdict });
    this.bytes += verdict ? verdictBytes(verdict) : 0;
  }

  private drop(stored: StoredVerdict): void {
    this.bytes -= stored.verdict ? verdictBytes(stored.verdict) : 0;
    stored.verdict = undefined;
  }

  private acknowledge(through: number): void {
    const { verdicts } = this;

    while (verdicts.length > 0 && (verdicts.at(0) as StoredVerdict).sequence <= through) {
      this.drop(verdicts.shift() as StoredVerdict);
    }

    this.acknowledged = Math.max(this.acknowledged, through);
  }
}
