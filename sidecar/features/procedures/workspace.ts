import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { Bounds, ProcedureData } from '../../base/sandbox.ts';
import { type Abort, abort } from '../../state/outcome.ts';
import { integerIn, isInteger64 } from '../../state/transactions/effects.ts';
import type { SpeculativeLookup } from '../../state/transactions/speculative-values.ts';
import type { Condition, Mutation, Transaction } from '../../state/transactions/transaction.ts';
import { type Override, overlay, withoutHidden } from '../../storage/lsm/pairs.ts';
import { OrderedMap } from '../../storage/mvcc/ordered-map.ts';
import { type Range, rangeOf, successor } from '../../storage/mvcc/ranges.ts';
import { contentOf } from '../../storage/mvcc/record.ts';
import { journalStream, type KeyReader } from '../../storage/mvcc/store.ts';

/** An upper bound on the framing of one operation in the log. */
const overheadBytes = 32;

/** Aborts a call. It is thrown through the sandbox in a way that the procedure cannot catch. */
export class CallAborted {
  readonly abort: Abort;

  constructor(cause: Abort) {
    this.abort = cause;
  }
}

interface OwnWrite {
  /** Undefined if the call has only added to the key. */
  readonly value: Buffer | null | undefined;
  readonly added: bigint | undefined;
  /** How many mutations the call had made, with this one. */
  readonly number: number;
  readonly earlier: OwnWrite | undefined;
}

/**
 * The read set and the buffered writes of one run of a procedure. It does not change the store.
 *
 * A speculative value that the procedure reads becomes a condition on the key's value. Procedures
 * cannot see versions, so if the condition holds at commit, the run read exactly what it would have
 * read at that point. A wrong speculation can waste a run, but never commits a wrong result.
 */
export class Workspace implements ProcedureData {
  readonly readKeys: Set<Key> = new Set();
  readonly readRanges: Range[] = [];
  readonly guessed: Map<Key, Condition> = new Map();
  readonly mutations: Mutation[] = [];
  readonly messages: Transaction['messages'][number][] = [];
  /** An upper bound on the size of the fields above in the log. */
  bytes = 0;

  private readonly store: KeyReader;
  private readonly guess: SpeculativeLookup | undefined;
  private readonly own = new OrderedMap<OwnWrite>();
  /** By scan: how many mutations the call had made at its first page. */
  private readonly scanStarts = new Map<number, number>();
  private lastScanStart = 0;
  private visitedKeys = 0;
  private visitedBytes = 0;

  constructor(store: KeyReader, guess: SpeculativeLookup | undefined) {
    this.store = store;
    this.guess = guess;
  }

  get(key: Key): Buffer | undefined {
    return this.valueAfter(key, this.own.get(checkKey(key)));
  }

  scan(
    { start, end, prefix }: Bounds,
    reverse: boolean,
    count: number,
    scanId?: number,
  ): [Key, Buffer][] {
    atMost(Math.max(start.length, end.length), limits.maxKeyBytes + 1, 'bytes in a bound');
    atMost(prefix.length, limits.maxKeyBytes, 'bytes in a prefix');
    atMost(this.readRanges.length + 1, limits.maxReadRanges, 'pages of scans');

    const range = rangeOf(start, end, prefix);
    const layers = [
      this.ownIn(range, reverse, this.startOf(scanId)),
      this.storedIn(range, reverse),
    ];
    const page: [Key, Buffer][] = [];
    let covered = range;

    for (const [key, value] of withoutHidden(overlay(layers, reverse))) {
      if (page.push([key, value]) === count) {
        covered = reverse ? { ...range, start: key } : { ...range, end: successor(key) };
        break;
      }
    }

    this.readRanges.push(covered);
    this.grow(covered.start.length + covered.end.length);

    return page;
  }

  put(key: Key, value: Buffer): void {
    this.mutate({ kind: 'put', key, value }, checkValue(value).length);
    this.setOwn(key, value);
  }

  delete(key: Key): void {
    this.mutate({ kind: 'delete', key }, 0);
    this.setOwn(key, null);
  }

  add(key: Key, delta: bigint, minimum: bigint | undefined, maximum: bigint | undefined): void {
    const { value, added = 0n } = this.own.get(key) ?? {};

    if (![delta, minimum ?? 0n, maximum ?? 0n].every(isInteger64)) {
      throw failure('An add takes 64-bit integers only.');
    }

    this.mutate({ kind: 'add', key, delta, minimum, maximum }, 0);
    this.setOwn(key, value, added + delta);
  }

  publish(topic: Key, data: Buffer): void {
    if (topic === '' || topic === journalStream) {
      throw failure("A topic's name is empty, or is not text.");
    }

    atMost(topic.length, limits.maxTopicBytes, "bytes in a topic's name");
    this.messages.push({ topic, data: checkValue(data) });
    this.countWrite(topic.length + data.length);
  }

  private valueAfter(key: Key, own: OwnWrite | undefined): Buffer | undefined {
    const { value, added } = own ?? {};
    const before = value === undefined ? this.read(key) : (value ?? undefined);

    this.visit(key, before);

    const integer = added === undefined ? undefined : integerIn(before);

    // An add to a value that is not an integer is ignored here, and fails the call at commit.
    return integer === undefined ? before : Buffer.from(String(integer + (added ?? 0n)), 'latin1');
  }

  private read(key: Key): Buffer | undefined {
    const guess = this.guess?.(key);
    const isNew = !this.readKeys.has(key) && !this.guessed.has(key);

    if (isNew) {
      this.grow(key.length + (guess?.length ?? 0));
    }

    if (guess === undefined) {
      const record = this.store.latest(key);

      this.readKeys.add(key);

      return record && contentOf(record);
    }

    this.guessed.set(
      key,
      guess === null
        ? { kind: 'exists', key, exists: false }
        : { kind: 'value', key, value: guess },
    );

    return guess ?? undefined;
  }

  private startOf(scanId: number | undefined): number {
    if (scanId !== undefined && !this.scanStarts.has(scanId)) {
      this.lastScanStart = this.mutations.length;
      this.scanStarts.set(scanId, this.lastScanStart);
    }

    return this.scanStarts.get(scanId as number) ?? Infinity;
  }

  /** The call's first `count` mutations within a range. */
  private *ownIn(range: Range, reverse: boolean, count: number): Generator<Override> {
    for (const [key] of this.own.range(range, reverse)) {
      let own = this.own.get(key);

      while (own !== undefined && own.number > count) {
        own = own.earlier;
      }

      if (own === undefined) {
        this.visit(key, undefined);
      } else {
        yield [key, this.valueAfter(key, own) ?? null];
      }
    }
  }

  private setOwn(key: Key, value: OwnWrite['value'], added?: bigint): void {
    const last = this.own.get(key);
    // A write that no scan has begun after will never be looked for.
    const earlier = last !== undefined && last.number > this.lastScanStart ? last.earlier : last;

    this.own.set(key, { value, added, number: this.mutations.length, earlier });
  }

  private *storedIn(range: Range, reverse: boolean): Generator<Override> {
    for (const [key, record] of this.store.latestIn(range, reverse)) {
      this.visit(key, record);
      yield [key, contentOf(record)];
    }
  }

  private mutate(mutation: Mutation & { key: Key }, valueBytes: number): void {
    this.mutations.push(mutation);
    this.countWrite(checkKey(mutation.key).length + valueBytes);
  }

  private countWrite(bytes: number): void {
    atMost(this.mutations.length + this.messages.length, limits.maxOperations, 'writes');
    this.grow(bytes);
  }

  private grow(bytes: number): void {
    this.bytes += bytes + overheadBytes;
    atMost(this.bytes, limits.maxRequestBytes, 'bytes of writes and of keys read');
  }

  private visit(key: Key, value: Buffer | undefined): void {
    this.visitedKeys += 1;
    this.visitedBytes += key.length + (value?.length ?? 0);
    atMost(this.visitedKeys, limits.maxReadKeys, 'keys read');
    atMost(this.visitedBytes, limits.maxCallReadBytes, 'bytes read');
  }
}

function failure(detail: string): CallAborted {
  return new CallAborted(abort('PROCEDURE_FAILED', '', detail));
}

function atMost(size: number, limit: number, what: string): void {
  if (size > limit) {
    throw failure(`It passes the limit of ${limit} ${what}.`);
  }
}

function checkKey(key: Key): Key {
  if (key === '') {
    throw failure('A key is empty; it must have at least 1 byte.');
  }

  atMost(key.length, limits.maxKeyBytes, 'bytes in a key');

  return key;
}

function checkValue(value: Buffer): Buffer {
  atMost(value.length, limits.maxValueBytes, 'bytes in a value or a message');

  return value;
}
