import { MiB } from '../base/limits.ts';

/** What all the callers of one member may make it hold. With the core's own, it fits in 1 GiB. */
export const defaultBounds = {
  /** More than the core's bound on watches and subscriptions, which should be the one that is met. */
  maxStreams: 16_384,
  /** Requests that are arriving, or have yet to be dealt with. One pipeline reads 48 MiB ahead. */
  maxHeldRequestBytes: 64 * MiB,
  /** A read of a few bytes can have an answer of 3 MiB, and one quorum check ends thousands of them. */
  maxUnsentReadBytes: 128 * MiB,
  /** For pipelines, and as much again for other streams. */
  maxUnsentBytes: 64 * MiB,
};

export type RpcBounds = Readonly<typeof defaultBounds>;
