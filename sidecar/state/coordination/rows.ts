/** The rows of the coordination space. Each kind has a letter, which its keys begin with. */

import { hash } from 'node:crypto';
import { z } from 'zod';
import type { Key } from '../../base/key.ts';
import { count, wideNumber } from '../../base/log-id.ts';

/** A user's key may be too long to stand inside a row's. */
const maxPlainKeyBytes = 64;

export interface RowKind<Value> {
  readonly letter: string;
  encode(value: Value): Buffer;
  decode(content: Buffer): Value;
  /** For a row from elsewhere. `decode` trusts what it is given. */
  isValid(content: Buffer): boolean;
}

const key = z.string();

/** The fields of a row that records who holds a lock or a task. */
/** Who waits for a lock or works on a queue. Asking again for the same slot changes nothing. */
export interface Slot {
  readonly name: Key;
  readonly lease: Key;
  readonly contender: Key;
}

export const slotRowFields = { name: key, lease: key, contender: key };

/** It stands still while nothing waits for it, and may run slower than real time but never faster. */
const clockSchema = z.strictObject({
  era: z.string(),
  /** What durations are counted from. */
  nowMs: count,
  /** `nowMs` before the last tick, which may have come just after a duration began. */
  passedMs: count,
  /** No timer is due before this. */
  sweptMs: count,
});

const leaseSchema = z.strictObject({
  ttlMs: count,
  dueMs: count,
  /** Its timer is not moved by each renewal, but only when it runs out. */
  timerMs: count,
  holdings: count,
});

const holdingSchema = z.union([
  z.strictObject({ kind: z.literal('key'), key }),
  z.strictObject({ kind: z.enum(['lock', 'claim']), fence: wideNumber }),
]);

/** Its lease is empty if it has a timer of its own. */
const expirySchema = z.strictObject({ key, lease: key, dueMs: count });

export type ClockRow = Readonly<z.infer<typeof clockSchema>>;
export type Lease = Readonly<z.infer<typeof leaseSchema>>;
export type LeaseHolding = Readonly<z.infer<typeof holdingSchema>>;

/** The rows that leases, locks and queues all rest on. Locks and queues register their own. */
export const rows = {
  clock: jsonRows('n', clockSchema),
  lastFence: jsonRows('f', z.strictObject({ era: z.string(), fence: wideNumber })),
  /** By the time due, then what is due. */
  timers: rawRows('t'),
  leases: jsonRows('l', leaseSchema),
  /** By lease, then what it holds. */
  holdings: jsonRows('h', holdingSchema),
  /** By `idOfKey`. */
  expiries: jsonRows('e', expirySchema),
} as const;

/** A part of a key that no other part begins with. */
export function lengthPrefixed(name: Key): Key {
  return String.fromCharCode(name.length) + name;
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

/** What is read is a copy, since the store reuses its memory. */
export function rawRows(letter: string): RowKind<Buffer> {
  return {
    letter,
    encode: (value) => value,
    decode: (content) => Buffer.from(content),
    isValid: () => true,
  };
}
