import { tags } from '../../proto/codec/tags.ts';
import { type Content, fieldBytes, lengthOf, ProtoWriter } from '../../proto/codec/writer.ts';
import { Action } from '../../proto/generated/quorate/v1/actions.ts';
import {
  Claim,
  KeyRange,
  Mutation,
  Condition as WireCondition,
} from '../../proto/generated/quorate/v1/store.ts';
import { invalid } from '../base/error.ts';
import {
  checkLimit,
  measureKey,
  measureValue,
  toInteger,
  toKey,
  toText,
  toToken,
  toTopic,
  toValue,
} from '../base/inputs.ts';
import { requestLimits } from '../base/limits.ts';
import { isEmpty, type Key, type Span, toKeyRange, toSpan } from '../base/span.ts';
import {
  type ActionKind,
  enqueueAction,
  expireAction,
  fenceAction,
} from '../coordination/actions.ts';
import type { Bounds, Bytes, Condition, Expiry, Range, Write } from '../types.ts';

const fields = tags.commitRequest;

/**
 * A commit request under construction. Each part is checked and encoded as it is added, so changing
 * what was passed cannot change the request or a retry.
 */
export class CommitDraft {
  hasWrites = false;
  hasReads = false;

  readonly #writer: ProtoWriter;
  #operations = 0;
  #actions = 0;
  #readKeys = 0;
  #readRanges = 0;

  /**
   * For a request that is built in many steps, `expectedBytes` avoids growing the buffer at each.
   */
  constructor(expectedBytes = 0) {
    this.#writer = new ProtoWriter().reserve(expectedBytes);
  }

  put(key: Bytes, value: Bytes, expiry?: Expiry): void {
    const action =
      (expiry?.ttlMs ?? expiry?.lease) === undefined
        ? undefined
        : expireAction(key, expiry as Expiry);
    const keyLength = measureKey(key);
    const valueLength = measureValue(value);
    const putLength = fieldBytes(keyLength) + fieldBytes(valueLength);

    this.#beginWrite(fields.mutation, fieldBytes(putLength))
      .head(tags.mutation.put, putLength)
      .field(tags.put.key, key, keyLength)
      .field(tags.put.value, value, valueLength);

    if (action !== undefined) {
      this.act(action);
    }
  }

  delete(key: Bytes): void {
    const length = measureKey(key);

    this.#beginWrite(fields.mutation, fieldBytes(length)).field(tags.mutation.delete, key, length);
  }

  deleteRange(range: Range): Span {
    const span = toSpan(range);

    if ((range.prefix ?? range.start ?? range.end) === undefined) {
      throw invalid("A range to delete needs a bound. To delete every key, pass { prefix: '' }");
    }

    this.#mutate({ $case: 'deleteRange', value: toKeyRange(span) });

    return span;
  }

  add(key: Bytes, delta: number | bigint, { minimum, maximum }: Bounds = {}): void {
    const add = {
      key: toKey(key),
      delta: String(toInteger(delta, 'A delta')),
      minimum: minimum === undefined ? undefined : String(toInteger(minimum, 'A minimum')),
      maximum: maximum === undefined ? undefined : String(toInteger(maximum, 'A maximum')),
    };

    this.#mutate({ $case: 'add', value: add });
  }

  publish(topic: string, data: Bytes): void {
    const topicLength = lengthOf(toTopic(topic));
    const dataLength = measureValue(data, 'A message');

    this.#beginWrite(fields.message, fieldBytes(topicLength) + fieldBytes(dataLength))
      .field(tags.publication.topic, topic, topicLength)
      .field(tags.publication.data, data, dataLength);
  }

  act(kind: ActionKind): this {
    this.#append(fields.action, Action.encode({ kind }).finish());
    this.#actions += 1;
    this.hasWrites = true;

    return this;
  }

  write(write: Write): void {
    if (typeof write !== 'object' || write === null) {
      throw invalid('A write must be an object');
    }

    if ('put' in write) {
      this.put(write.put, write.value, write);
    } else if ('delete' in write) {
      this.delete(write.delete);
    } else if ('deleteRange' in write) {
      this.deleteRange(write.deleteRange);
    } else if ('add' in write) {
      this.add(write.add, write.delta, write);
    } else if ('publish' in write) {
      this.publish(write.publish, write.data);
    } else if ('expire' in write) {
      this.act(expireAction(write.expire, write));
    } else if ('enqueue' in write) {
      this.act(enqueueAction(write.enqueue, write.data, write));
    } else {
      throw invalid(
        'A write needs one of put, delete, deleteRange, add, publish, expire and enqueue',
      );
    }
  }

  require(condition: Condition): void {
    if (typeof condition === 'object' && condition !== null && 'fence' in condition) {
      this.act(fenceAction(condition.fence));
      return;
    }

    const key = toKey(condition?.key);

    this.#append(fields.condition, WireCondition.encode({ key, test: toTest(condition) }).finish());
    this.#operations += 1;
  }

  /** Makes the commit fail if any of these has changed since the snapshot. */
  certify(snapshot: string, keys: Iterable<Key>, spans: Iterable<Span>): void {
    this.#append(fields.snapshot, snapshot);
    this.hasReads = true;

    for (const key of keys) {
      this.#writer.reserve(fieldBytes(key.length)).latin1Field(fields.readKey, key);
      this.#readKeys += 1;
    }

    for (const span of spans) {
      if (!isEmpty(span)) {
        this.#append(fields.readRange, KeyRange.encode(toKeyRange(span)).finish());
        this.#readRanges += 1;
      }
    }
  }

  setIdempotencyKey(key: string | undefined): void {
    if (key !== undefined) {
      const { maxIdempotencyKeyBytes } = requestLimits;

      this.#append(
        fields.idempotencyKey,
        toText(key, 'An idempotency key', maxIdempotencyKeyBytes),
      );
    }
  }

  claim(claim: Claim): void {
    this.#append(fields.claim, Claim.encode(claim).finish());
  }

  /** Throws if the request is past a limit. */
  finish(): Buffer {
    checkLimit('The commit', this.#writer.length, requestLimits.maxRequestBytes, 'bytes');
    checkLimit('The commit', this.#operations, requestLimits.maxOperations, 'operations');
    checkLimit('The commit', this.#actions, requestLimits.maxActions, 'actions');
    checkLimit('The commit', this.#readKeys, requestLimits.maxReadKeys, 'keys read');
    checkLimit('The commit', this.#readRanges, requestLimits.maxReadRanges, 'ranges read');

    return this.#writer.finish();
  }

  #mutate(kind: Mutation['kind']): void {
    const mutation = Mutation.encode({ kind }).finish();

    this.#beginWrite(fields.mutation, mutation.length).raw(mutation);
  }

  #beginWrite(tag: number, length: number): ProtoWriter {
    this.hasWrites = true;
    this.#operations += 1;

    return this.#writer.reserve(fieldBytes(length)).head(tag, length);
  }

  #append(tag: number, content: Content): void {
    const length = lengthOf(content);

    this.#writer.reserve(fieldBytes(length)).field(tag, content, length);
  }
}

function toTest(
  condition: Exclude<Condition, { fence: number }>,
): NonNullable<WireCondition['test']> {
  if ('version' in condition) {
    return { $case: 'version', value: condition.version === '' ? '' : toToken(condition.version) };
  }

  if ('value' in condition) {
    return { $case: 'value', value: toValue(condition.value) };
  }

  if (typeof condition.exists === 'boolean') {
    return { $case: 'exists', value: condition.exists };
  }

  throw invalid('A condition needs one of version, value, exists and fence');
}
