import { dataRules } from '../../platform/options.ts';
import { tags } from '../../proto/codec/tags.ts';
import { type Content, fieldBytes, lengthOf, ProtoWriter } from '../../proto/codec/writer.ts';
import { Action } from '../../proto/generated/quorate/v1/actions.ts';
import { Claim, KeyRange, Mutation } from '../../proto/generated/quorate/v1/store.ts';
import {
  checkLimit,
  measureKey,
  measureValue,
  toInteger,
  toKey,
  toText,
  toTopic,
} from '../base/inputs.ts';
import { requestLimits } from '../base/limits.ts';
import { checkOptions } from '../base/options.ts';
import { contains, isEmpty, type Key, keyOf, type Span, toKeyRange, toSpan } from '../base/span.ts';
import { type ActionKind, expireAction } from '../coordination/actions.ts';
import type { Bounds, Bytes, Expiry, Range } from '../types.ts';
import type { Guard } from './conditions.ts';

const fields = tags.commitRequest;

/** Whether a later write to the key, in the same commit, cancels an expiry. */
type ExpiryScope = 'until-next-write' | 'after-all-writes';

/**
 * A commit request under construction. Each part is checked and encoded as it is added, so changing
 * what was passed cannot change the request or a retry.
 */
export class CommitDraft {
  hasWrites = false;
  hasReads = false;
  /** It has an action that only the primary site takes. */
  needsPrimary = false;
  isKeyed = false;

  readonly #writer: ProtoWriter;
  /**
   * A sidecar applies actions after all writes, so an expiry is held back until the end, in case a
   * later write cancels it.
   */
  #expiries: Map<Key, { readonly action: ActionKind; readonly scope: ExpiryScope }> | undefined;
  #hasMutations = false;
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

  /** False if it only checks conditions, which any site does. */
  get hasEffects(): boolean {
    return this.#hasMutations || this.#actions > 0;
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

    if (action === undefined) {
      this.#cancelExpiry(key);
    } else {
      this.#holdExpiry(key, action, 'until-next-write');
    }
  }

  expire(key: Bytes, expiry: Expiry, scope: ExpiryScope): void {
    this.#holdExpiry(key, expireAction(key, expiry), scope);
  }

  delete(key: Bytes): void {
    const length = measureKey(key);

    this.#beginWrite(fields.mutation, fieldBytes(length)).field(tags.mutation.delete, key, length);
    this.#cancelExpiry(key);
  }

  deleteRange(range: Range): Span {
    const span = toSpan(checkOptions(dataRules.deletedRange, range));

    this.#mutate({ $case: 'deleteRange', value: toKeyRange(span) });

    for (const [key, { scope }] of this.#expiries ?? []) {
      if (scope === 'until-next-write' && contains(span, key)) {
        this.#expiries?.delete(key);
      }
    }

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
    this.#cancelExpiry(key);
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
    this.needsPrimary ||= kind.$case !== 'enqueue';
    this.hasWrites = true;

    return this;
  }

  require(guards: readonly Guard[]): void {
    for (const guard of guards) {
      if (guard instanceof Uint8Array) {
        this.#append(fields.condition, guard);
        this.#operations += 1;
      } else {
        this.act(guard);
      }
    }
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

      this.isKeyed = true;
      this.#append(
        fields.idempotencyKey,
        toText(key, 'An idempotency key', maxIdempotencyKeyBytes),
      );
    }
  }

  claim(claim: Claim): void {
    this.#append(fields.claim, Claim.encode(claim).finish());
  }

  /** Throws if the request is past a limit. `result` is left out if it would put it past one. */
  finish(result?: Buffer): Buffer {
    for (const { action } of this.#expiries?.values() ?? []) {
      this.act(action);
    }

    this.#expiries = undefined;

    checkLimit('The commit', this.#writer.length, requestLimits.maxRequestBytes, 'bytes');
    checkLimit('The commit', this.#operations, requestLimits.maxOperations, 'operations');
    checkLimit('The commit', this.#actions, requestLimits.maxActions, 'actions');
    checkLimit('The commit', this.#readKeys, requestLimits.maxReadKeys, 'keys read');
    checkLimit('The commit', this.#readRanges, requestLimits.maxReadRanges, 'ranges read');

    const request = this.#writer.finish();
    const length = request.length + fieldBytes(result?.length ?? 0);

    if (result === undefined || length > requestLimits.maxRequestBytes) {
      return request;
    }

    return new ProtoWriter()
      .reserve(length)
      .raw(request)
      .field(fields.result, result, result.length)
      .finish();
  }

  #holdExpiry(key: Bytes, action: ActionKind, scope: ExpiryScope): void {
    this.#expiries ??= new Map();
    this.#expiries.set(keyOf(key), { action, scope });
    this.hasWrites = true;
  }

  #cancelExpiry(key: Bytes): void {
    if (this.#expiries?.get(keyOf(key))?.scope === 'until-next-write') {
      this.#expiries.delete(keyOf(key));
    }
  }

  #mutate(kind: Mutation['kind']): void {
    const mutation = Mutation.encode({ kind }).finish();

    this.#beginWrite(fields.mutation, mutation.length).raw(mutation);
  }

  #beginWrite(tag: number, length: number): ProtoWriter {
    this.hasWrites = true;
    this.#hasMutations = true;
    this.#operations += 1;

    return this.#writer.reserve(fieldBytes(length)).head(tag, length);
  }

  #append(tag: number, content: Content): void {
    const length = lengthOf(content);

    this.#writer.reserve(fieldBytes(length)).field(tag, content, length);
  }
}
