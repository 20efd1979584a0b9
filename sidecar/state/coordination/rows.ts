/** The rows of the coordination space. Each kind has a letter, which its keys begin with. */

import { hash } from 'node:crypto';
import { z } from 'zod';
import type { Key } from '../../base/environment.ts';
import { count, wideNumber } from '../../base/log-id.ts';
import type { Slot } from './action.ts';

/** A user's key may be too long to stand inside a row's. */
const maxPlainKeyBytes = 64;

export interface Kind<Value> {
  readonly letter: string;
  encode(value: Value): Buffer;
  decode(content: Buffer): Value;
  /** For a row from elsewhere. `decode` trusts what it is given. */
  isSound(content: Buffer): boolean;
}

const key = z.string();
const slot = { name: key, lease: key, contender: key };

/** It stands still while nothing waits for it, and may run slower than real time but never faster. */
const clockSchema = z.object({
  era: z.string(),
  /** What durations are counted from. */
  nowMs: count,
  /** `nowMs` before the last tick, which may have come just after a duration began. */
  passedMs: count,
  /** No timer is due before this. */
  sweptMs: count,
});

const leaseSchema = z.object({
  ttlMs: count,
  dueMs: count,
  /** Its timer is not moved by each renewal, but only when it runs out. */
  timerMs: count,
  holdings: count,
});

const holdingSchema = z.union([
  z.object({ kind: z.literal('key'), key }),
  z.object({ kind: z.enum(['lock', 'claim']), fence: wideNumber }),
]);

/** Its lease is empty if it has a timer of its own. */
const expirySchema = z.object({ key, lease: key, dueMs: count });
const placeSchema = z.object({ ...slot, value: key, isHeld: z.boolean() });
const claimSchema = z.object({ ...slot, task: key });

const queueSchema = z.object({
  /** The numbers of the ready tasks are from `first` up to but not including `next`. */
  first: count,
  next: count,
  delayed: count,
  claimed: count,
  dead: count,
});

const taskSchema = z.object({
  queue: key,
  attempts: count,
  maxAttempts: count,
  backoffMs: count,
  error: key,
});

export type Clock = Readonly<z.infer<typeof clockSchema>>;
export type Lease = Readonly<z.infer<typeof leaseSchema>>;
export type Holding = Readonly<z.infer<typeof holdingSchema>>;
export type Place = Readonly<z.infer<typeof placeSchema>>;
export type Queue = Readonly<z.infer<typeof queueSchema>>;
export type Task = Readonly<z.infer<typeof taskSchema>>;

export const rows = {
  clock: json('n', clockSchema),
  lastFence: json('f', z.object({ era: z.string(), fence: wideNumber })),
  /** By the time due, then what is due. */
  timers: raw('t'),
  leases: json('l', leaseSchema),
  /** By lease, then what it holds. */
  holdings: json('h', holdingSchema),
  /** By `idOfKey`. */
  expiries: json('e', expirySchema),
  /** By lock: the fences of its contenders, the holder's first. */
  lines: json('w', z.array(wideNumber).readonly()),
  /** By fence, as the claims are. */
  places: json('p', placeSchema),
  claims: json('c', claimSchema),
  queues: json('q', queueSchema),
  /** By queue, then number. They are found by number, so no read passes over those that have gone. */
  ready: json('r', key),
  tasks: json('j', taskSchema),
  /** Apart from the task, so that an attempt does not write it again. */
  payloads: raw('d'),
  /** By queue, then task. */
  dead: raw('x'),
} as const;

export function isSoundRow(rowKey: Key, content: Buffer): boolean {
  return Object.values(rows).some(
    ({ letter, isSound }) => letter === rowKey[0] && isSound(content),
  );
}

/** A part of a key that no other part begins with. */
export function part(name: Key): Key {
  return String.fromCharCode(name.length) + name;
}

export function idOfKey(key: Key): Key {
  return key.length <= maxPlainKeyBytes
    ? `=${key}`
    : `#${hash('sha256', Buffer.from(key, 'latin1'), 'binary')}`;
}

export function holdingOfKey(lease: Key, key: Key): Key {
  return part(lease) + idOfKey(key);
}

export function holdingOfSlot(kind: 'lock' | 'claim', { lease, name, contender }: Slot): Key {
  return part(lease) + kind + part(name) + contender;
}

function json<Value>(letter: string, schema: z.ZodType<Value>): Kind<Value> {
  return {
    letter,
    encode: (value) => Buffer.from(JSON.stringify(value)),
    decode: (content) => JSON.parse(content.toString()),

    isSound(content) {
      try {
        return schema.safeParse(JSON.parse(content.toString())).success;
      } catch {
        return false;
      }
    },
  };
}

/** What is read is a copy, since the store reuses its memory. */
function raw(letter: string): Kind<Buffer> {
  return {
    letter,
    encode: (value) => value,
    decode: (content) => Buffer.from(content),
    isSound: () => true,
  };
}
