/** The interface between the code that runs a stored procedure and the sandbox. */

import type { Key } from './key.ts';
import { KiB, MiB } from './limits.ts';

/**
 * The version of everything that decides the result of a call: the build of the engine, its
 * metering, the prelude and the limits. None of these may change without a new number. Version 2
 * refuses the arguments of `tx`, and the results, that version 1 dropped or misread.
 */
export type RuntimeVersion = 1 | 2;

/** Stored with each procedure: the oldest runtime that can run it. */
export const registeredRuntime: RuntimeVersion = 1;

/**
 * The feature level is in the log, so all members change runtimes at the same entry, and old calls
 * replay as they first ran. Procedures need not be registered again.
 */
export function runtimeAt(featureLevel: number): RuntimeVersion {
  return featureLevel === 0 ? 1 : 2;
}

export const procedureLimits = {
  maxSteps: 5_000_000,
  /** Nested calls inside the engine. A JavaScript call takes one, and a callback a few. */
  maxFrames: 256,
  maxMemoryBytes: 16 * MiB,
  /** What a procedure's top level may leave in memory, which every call has to copy. */
  maxImageBytes: 2 * MiB,
  /** A sandbox keeps this much of the images that were used last. */
  cachedImageBytes: 16 * MiB,
  maxResultBytes: 64 * KiB,
} as const;

export interface Bounds {
  readonly start: Key;
  readonly end: Key;
  readonly prefix: Key;
}

/** The data calls of `tx`. Any of them may throw, which ends the procedure call at once. */
export interface ProcedureData {
  get(key: Key): Buffer | undefined;
  /** All pages with one `scanId` see the call's own writes as the first of them did. */
  scan(
    bounds: Bounds,
    reverse: boolean,
    count: number,
    scanId?: number,
  ): (readonly [Key, Buffer])[];
  put(key: Key, value: Buffer): void;
  delete(key: Key): void;
  add(key: Key, delta: bigint, minimum: bigint | undefined, maximum: bigint | undefined): void;
  publish(topic: Key, data: Buffer): void;
}

/** A call's only inputs, apart from the data. */
export interface ProcedureInput {
  /** JSON, or empty for `undefined`. */
  readonly args: Buffer;
  /** What `Date.now()` gives. */
  readonly timeMs: number;
  /** The seed of `Math.random()`. */
  readonly seed: string;
}

export type RunOutcome =
  /** The result is JSON, or empty for `undefined`. */
  | { readonly kind: 'returned' | 'rolled-back'; readonly result: Buffer }
  | { readonly kind: 'waits' }
  | { readonly kind: 'failed'; readonly message: string };

/** The engine's memory after a procedure has been loaded, and the steps that loading takes. */
export interface Image {
  readonly hash: string;
  readonly bytes: number;
  readonly steps: number;
}

export interface ProcedureRun {
  readonly ending: RunOutcome;
  readonly steps: number;
  readonly image?: Image;
}

export interface Sandbox {
  /** Returns the source to log for a procedure as it was written, or else what is wrong with it. */
  compile(text: string): Buffer | string;
  /** Returns what is wrong with the source, or undefined if it is a valid procedure. */
  check(source: Buffer, runtime: RuntimeVersion): string | undefined;
  /** `hash` names the source, which is asked for only if it is not in the cache. */
  run(
    hash: string,
    source: () => Buffer,
    input: ProcedureInput,
    data: ProcedureData,
    runtime: RuntimeVersion,
  ): ProcedureRun;
}
