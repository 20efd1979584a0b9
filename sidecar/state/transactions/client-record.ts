import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import { limits } from '../../base/limits.ts';
import { firstIndexWhere, Queue } from '../../base/queue.ts';
import { type Outcome, readVerdict, type Verdict, verdictBytes, writeVerdict } from '../outcome.ts';
import type { RequestId } from './transaction.ts';

interface Answer {
  readonly sequence: number;
  /** Undefined once it has been dropped for want of room. */
  verdict: Verdict | undefined;
}

/** The verdicts that one client may still ask about. */
export class ClientRecord {
  /** An earlier record of this client may have expired. If so, it was not used after this revision. */
  readonly horizon: number;
  acknowledged = 0;
  usedAtMs = 0;
  usedAtRevision = 0;
  isUnsaved = false;

  /** By sequence. Requests mostly come and are acknowledged in that order, which needs no search. */
  private readonly answers = new Queue<Answer>();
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

    writer.list([...this.answers], (_, { sequence, verdict }) => {
      writer.u48(sequence);
      writer.optional(verdict, writeVerdict);
    });

    return writer.finish();
  }

  outcomeOf(sequence: number): Outcome | undefined {
    const answer = this.answers.at(this.placeOf(sequence));

    return answer?.sequence === sequence ? (answer.verdict ?? { kind: 'forgotten' }) : undefined;
  }

  add({ sequence, acknowledged }: RequestId, verdict: Verdict): void {
    this.keep(sequence, verdict);
    this.acknowledge(Math.max(acknowledged, sequence - limits.maxUnacknowledgedRequests));

    // They do not count as acknowledged, since a call before them may have yet to run.
    for (let at = 0; this.bytes > limits.maxUnacknowledgedBytes; at += 1) {
      this.drop(this.answers.at(at) as Answer);
    }
  }

  private placeOf(sequence: number): number {
    const { answers } = this;

    if (sequence > (answers.at(answers.length - 1)?.sequence ?? 0)) {
      return answers.length;
    }

    return firstIndexWhere(answers.length, (at) => (answers.at(at) as Answer).sequence >= sequence);
  }

  private keep(sequence: number, verdict: Verdict | undefined): void {
    this.answers.insert(this.placeOf(sequence), { sequence, verdict });
    this.bytes += verdict ? verdictBytes(verdict) : 0;
  }

  private drop(answer: Answer): void {
    this.bytes -= answer.verdict ? verdictBytes(answer.verdict) : 0;
    answer.verdict = undefined;
  }

  private acknowledge(through: number): void {
    const { answers } = this;

    while (answers.length > 0 && (answers.at(0) as Answer).sequence <= through) {
      this.drop(answers.shift() as Answer);
    }

    this.acknowledged = Math.max(this.acknowledged, through);
  }
}
