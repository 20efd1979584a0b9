import { ByteReader, ByteWriter } from '../base/bytes.ts';
import { limits } from '../base/limits.ts';
import type { RequestId } from './command.ts';
import { readVerdict, type Verdict, verdictBytes, writeVerdict } from './outcome.ts';

/** The verdicts that one client may still ask about. */
export class ClientRecord {
  /** An earlier record of this client may have expired. If so, it was not used after this revision. */
  readonly horizon: number;
  acknowledged = 0;
  usedAtMs = 0;
  usedAtRevision = 0;

  private readonly verdicts = new Map<number, Verdict>();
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
    reader.list(() => record.keep(reader.u48(), readVerdict(reader)));

    return record;
  }

  encode(): Buffer {
    const writer = new ByteWriter(64 + this.bytes);

    for (const field of [this.horizon, this.acknowledged, this.usedAtMs, this.usedAtRevision]) {
      writer.u48(field);
    }

    writer.list([...this.verdicts], (_, [sequence, verdict]) => {
      writer.u48(sequence);
      writeVerdict(writer, verdict);
    });

    return writer.finish();
  }

  verdictOf(sequence: number): Verdict | undefined {
    return this.verdicts.get(sequence);
  }

  add({ sequence, acknowledged }: RequestId, verdict: Verdict): void {
    this.keep(sequence, verdict);
    this.acknowledge(Math.max(acknowledged, sequence - limits.maxUnacknowledgedRequests));

    while (this.bytes > limits.maxUnacknowledgedBytes) {
      this.acknowledge(Math.min(...this.verdicts.keys()));
    }
  }

  private keep(sequence: number, verdict: Verdict): void {
    this.verdicts.set(sequence, verdict);
    this.bytes += verdictBytes(verdict);
  }

  private acknowledge(through: number): void {
    if (through - this.acknowledged > this.verdicts.size) {
      for (const sequence of this.verdicts.keys()) {
        if (sequence <= through) {
          this.drop(sequence);
        }
      }
    } else {
      for (let sequence = this.acknowledged + 1; sequence <= through; sequence += 1) {
        this.drop(sequence);
      }
    }

    this.acknowledged = Math.max(this.acknowledged, through);
  }

  private drop(sequence: number): void {
    const verdict = this.verdicts.get(sequence);

    if (verdict !== undefined) {
      this.verdicts.delete(sequence);
      this.bytes -= verdictBytes(verdict);
    }
  }
}
