import type {
  CommitRequest,
  CommitResponse,
  Condition as WireCondition,
} from '../proto/generated/quorate/v1/store.ts';
import { invalid } from './error.ts';
import { checkLimit, toInteger, toKey, toText, toToken, toTopic, toValue } from './inputs.ts';
import { requestLimits } from './limits.ts';
import { bytesOf, isEmpty, type Key, type Span, toKeyRange, toSpan } from './span.ts';
import type { Bounds, Bytes, Commit, Condition, Range, Write } from './types.ts';

/** The most that tags and lengths add to one part of a request, and three 64-bit numbers. */
const partOverheadBytes = 16;
const readKeyOverheadBytes = 3;
const addNumbersBytes = 33;

/** A commit request under construction. Each part is checked and copied as it is added. */
export class Draft {
  readonly request: CommitRequest = {
    snapshot: '',
    readKeys: [],
    readRanges: [],
    conditions: [],
    mutations: [],
    messages: [],
    requestId: undefined,
    idempotencyKey: '',
  };

  /** No less than the request's encoded size, its id aside. */
  bytes = 0;

  get hasWrites(): boolean {
    return this.request.mutations.length > 0 || this.request.messages.length > 0;
  }

  put(key: Bytes, value: Bytes): { key: Buffer; value: Buffer } {
    const put = { key: toKey(key), value: toValue(value) };

    this.request.mutations.push({ kind: { $case: 'put', value: put } });
    this.bytes += put.key.length + put.value.length + partOverheadBytes;

    return put;
  }

  delete(key: Bytes): Buffer {
    const bytes = toKey(key);

    this.request.mutations.push({ kind: { $case: 'delete', value: bytes } });
    this.bytes += bytes.length + partOverheadBytes;

    return bytes;
  }

  deleteRange(range: Range): Span {
    const span = toSpan(range);

    if ((range.prefix ?? range.start ?? range.end) === undefined) {
      throw invalid("A range to delete needs a bound. To delete every key, pass { prefix: '' }");
    }

    this.request.mutations.push({ kind: { $case: 'deleteRange', value: toKeyRange(span) } });
    this.bytes += span.start.length + span.end.length + partOverheadBytes;

    return span;
  }

  add(key: Bytes, delta: number | bigint, { minimum, maximum }: Bounds = {}): Buffer {
    const add = {
      key: toKey(key),
      delta: String(toInteger(delta, 'A delta')),
      minimum: minimum === undefined ? undefined : String(toInteger(minimum, 'A minimum')),
      maximum: maximum === undefined ? undefined : String(toInteger(maximum, 'A maximum')),
    };

    this.request.mutations.push({ kind: { $case: 'add', value: add } });
    this.bytes += add.key.length + addNumbersBytes + partOverheadBytes;

    return add.key;
  }

  publish(topic: string, data: Bytes): void {
    const message = { topic: toTopic(topic), data: toValue(data, 'A message') };

    this.request.messages.push(message);
    this.bytes += Buffer.byteLength(topic) + message.data.length + partOverheadBytes;
  }

  write(write: Write): void {
    if (typeof write !== 'object' || write === null) {
      throw invalid('A write must be an object');
    }

    if ('put' in write) {
      this.put(write.put, write.value);
    } else if ('delete' in write) {
      this.delete(write.delete);
    } else if ('deleteRange' in write) {
      this.deleteRange(write.deleteRange);
    } else if ('add' in write) {
      this.add(write.add, write.delta, write);
    } else if ('publish' in write) {
      this.publish(write.publish, write.data);
    } else {
      throw invalid('A write needs one of put, delete, deleteRange, add and publish');
    }
  }

  require(condition: Condition): void {
    const key = toKey(condition?.key);
    const test = toTest(condition);
    const testBytes = test.$case === 'exists' ? 1 : Buffer.byteLength(test.value);

    this.request.conditions.push({ key, test });
    this.bytes += key.length + testBytes + partOverheadBytes;
  }

  /** Makes the commit fail if any of these has changed since the snapshot. */
  certify(snapshot: string, keys: Iterable<Key>, spans: Iterable<Span>): void {
    this.request.snapshot = snapshot;
    this.bytes += snapshot.length + partOverheadBytes;

    for (const key of keys) {
      this.request.readKeys.push(bytesOf(key));
      this.bytes += key.length + readKeyOverheadBytes;
    }

    for (const span of spans) {
      if (!isEmpty(span)) {
        this.request.readRanges.push(toKeyRange(span));
        this.bytes += span.start.length + span.end.length + partOverheadBytes;
      }
    }
  }

  setIdempotencyKey(key: string | undefined): void {
    if (key !== undefined) {
      const { maxIdempotencyKeyBytes } = requestLimits;

      this.request.idempotencyKey = toText(key, 'An idempotency key', maxIdempotencyKeyBytes);
      this.bytes += Buffer.byteLength(key) + partOverheadBytes;
    }
  }

  checkLimits(): void {
    const { conditions, mutations, messages, readKeys, readRanges } = this.request;
    const operations = conditions.length + mutations.length + messages.length;

    checkLimit('The commit', this.bytes, requestLimits.maxRequestBytes, 'bytes');
    checkLimit('The commit', operations, requestLimits.maxOperations, 'operations');
    checkLimit('The commit', readKeys.length, requestLimits.maxReadKeys, 'keys read');
    checkLimit('The commit', readRanges.length, requestLimits.maxReadRanges, 'ranges read');
  }
}

export function toCommit({ token, sums, replayed }: CommitResponse): Commit {
  return { token, sums: sums.map(BigInt), replayed };
}

function toTest(condition: Condition): NonNullable<WireCondition['test']> {
  if ('version' in condition) {
    return { $case: 'version', value: condition.version === '' ? '' : toToken(condition.version) };
  }

  if ('value' in condition) {
    return { $case: 'value', value: toValue(condition.value) };
  }

  if (typeof condition.exists === 'boolean') {
    return { $case: 'exists', value: condition.exists };
  }

  throw invalid('A condition needs one of version, value and exists');
}
