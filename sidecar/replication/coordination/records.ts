/** The rows of the coordination space. Each kind has a letter, which its keys begin with. */

import { hash } from 'node:crypto';
import type { Key } from '../../base/environment.ts';
import type { Slot } from './action.ts';

/** A user's key may be too long to stand inside a row's. */
const maxPlainKeyBytes = 64;

export interface Kind<Value> {
  readonly letter: string;
  encode(value: Value): Buffer;
  decode(content: Buffer): Value;
}

/** It stands still while nothing waits for it, and may run slower than real time but never faster. */
export interface Clock {
  readonly era: string;
  /** What durations are counted from. */
  readonly nowMs: number;
  /** `nowMs` before the last tick, which may have come just after a duration began. */
  readonly passedMs: number;
  /** No timer is due before this. */
  readonly sweptMs: number;
}

export interface Lease {
  readonly ttlMs: number;
  readonly dueMs: number;
  /** Its timer is not moved by each renewal, but only when it runs out. */
  readonly timerMs: number;
  readonly holdings: number;
}

export type Holding =
  | { readonly kind: 'key'; readonly key: Key }
  | { readonly kind: 'lock' | 'claim'; readonly fence: number };

export interface Expiry {
  readonly key: Key;
  /** Empty if it has a timer of its own. */
  readonly lease: Key;
  readonly dueMs: number;
}

export interface Place extends Slot {
  readonly value: Key;
  readonly isHeld: boolean;
}

export interface Claim extends Slot {
  readonly task: Key;
}

export interface Queue {
  /** The numbers of the ready tasks are from `first` up to but not including `next`. */
  readonly first: number;
  readonly next: number;
  readonly delayed: number;
  readonly claimed: number;
  readonly dead: number;
}

export interface Task {
  readonly queue: Key;
  readonly attempts: number;
  readonly maxAttempts: number;
  readonly backoffMs: number;
  readonly error: Key;
}

export const rows = {
  clock: json<Clock>('n'),
  lastFence: json<{ readonly era: string; readonly fence: number }>('f'),
  /** By the time due, then what is due. */
  timers: raw('t'),
  leases: json<Lease>('l'),
  /** By lease, then what it holds. */
  holdings: json<Holding>('h'),
  /** By `idOfKey`. */
  expiries: json<Expiry>('e'),
  /** By lock: the fences of its contenders, the holder's first. */
  lines: json<readonly number[]>('w'),
  /** By fence, as the claims are. */
  places: json<Place>('p'),
  claims: json<Claim>('c'),
  queues: json<Queue>('q'),
  /** By queue, then number. They are found by number, so no read passes over those that have gone. */
  ready: json<Key>('r'),
  tasks: json<Task>('j'),
  /** Apart from the task, so that an attempt does not write it again. */
  payloads: raw('d'),
  /** By queue, then task. */
  dead: raw('x'),
} as const;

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

function json<Value>(letter: string): Kind<Value> {
  return {
    letter,
    encode: (value) => Buffer.from(JSON.stringify(value)),
    decode: (content) => JSON.parse(content.toString()),
  };
}

/** What is read is a copy, since the store reuses its memory. */
function raw(letter: string): Kind<Buffer> {
  return { letter, encode: (value) => value, decode: (content) => Buffer.from(content) };
}
