/** The rows of the coordination column family. Each kind has its own letter as a key prefix. */

import { hash } from 'node:crypto';
import { z } from 'zod';
import type { Key } from '../../base/key.ts';
import { count, wideNumber } from '../../base/log-id.ts';

/** A longer user key is hashed, since it might not fit inside a row's key. */
const maxPlainKeyBytes = 64;

export interface RowKind<Value> {
  readonly letter: string;
  encode(value: Value): Buffer;
  decode(content: Buffer): Value;
  /** Validates a row from another site. `decode` does not validate its input. */
  isValid(content: Buffer): boolean;
}

const key = z.string();

/**
 * Identifies one contender for a lock, or one worker on a queue. A repeated request for the same
 * slot changes nothing, which makes retries safe.
 */
export interface Slot {
  readonly name: Key;
  readonly lease: Key;
  readonly contender: Key;
}

/** The fields of a row that records who holds a lock or a task. */
export const slotRowFields = { name: key, lease: key, contender: key };

/**
 * The clock of leases and timers. It stands still while no timer is set, and may run slower than
 * real time but never faster.
 */
const clockSchema = z.strictObject({
  era: z.string(),
  /** The time from which new durations are counted. */
  nowMs: count,
  /**
   * `nowMs` before the last tick. Timers fire against this value, because a duration may have begun
   * just before a tick, and must not be charged that tick's whole interval.
   */
  passedMs: count,
  /** Every timer due before this has fired, so the next scan starts here. */
  sweptMs: count,
});

const leaseSchema = z.strictObject({
  ttlMs: count,
  dueMs: count,
  /** When the lease's timer fires. A renewal moves only `dueMs`; the timer is reset as it fires. */
  timerMs: count,
  holdings: count,
});

const holdingSchema = z.union([
  z.strictObject({ kind: z.literal('key'), key }),
  z.strictObject({ kind: z.enum(['lock', 'claim']), fence: wideNumber }),
]);

/** `lease` is empty if the key has a time to live, and so a timer, of its own. */
const expirySchema = z.strictObject({ key, lease: key, dueMs: count });

export type ClockRow = Readonly<z.infer<typeof clockSchema>>;
export type Lease = Readonly<z.infer<typeof leaseSchema>>;
export type LeaseHolding = Readonly<z.infer<typeof holdingSchema>>;

/** The kinds of row that leases, locks and queues share. Locks and queues register more. */
export const rows = {
  clock: jsonRows('n', clockSchema),
  lastFence: jsonRows('f', z.strictObject({ era: z.string(), fence: wideNumber })),
  /** Keyed by due time, then the timer's kind and id. */
  timers: rawRows('t'),
  leases: jsonRows('l', leaseSchema),
  /** Keyed by lease, then the key or slot that it holds. */
  holdings: jsonRows('h', holdingSchema),
  /** Keyed by `idOfKey`. */
  expiries: jsonRows('e', expirySchema),
} as const;

/** Prefixes a name with its length, so that no encoded name is a prefix of another. */
export function lengthPrefixed(name: Key): Key {
  return String.fromCharCode(name.length) + name;
}

/** The part of a lease's id that names its process, if it has one. See `Grant` in actions.proto. */
export function ownerOf(lease: Key): Key | undefined {
  return /^owner=[^/]*\//.exec(lease)?.[0];
}

export function idOfKey(key: Key): Key {
  return key.length <= maxPlainKeyBytes
    ? `=${key}`
    : `#${hash('sha256', Buffer.from(key, 'latin1'), 'binary')}`;
}

export function holdingOfKey(lease: Key, key: Key): Key {
  return lengthPrefixed(lease) + idOfKey(key);
}

export function holdingOfSlot(kind: 'lock' | 'claim', { lease, name, contender }: Slot): Key {
  return lengthPrefixed(lease) + kind + lengthPrefixed(name) + contender;
}

export function jsonRows<Value>(letter: string, schema: z.ZodType<Value>): RowKind<Value> {
  return {
    letter,
    encode: (value) => Buffer.from(JSON.stringify(value)),
    decode: (content) => JSON.parse(content.toString()),

    isValid(content) {
      try {
        return schema.safeParse(JSON.parse(content.toString())).success;
      } catch {
        return false;
      }
    },
  };
}

/** Rows of raw bytes. `decode` copies, since the store reuses its buffers. */
export function rawRows(letter: string): RowKind<Buffer> {
  return {
    letter,
    encode: (value) => value,
    decode: (content) => Buffer.from(content),
    isValid: () => true,
  };
}
