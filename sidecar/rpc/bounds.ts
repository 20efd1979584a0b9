import { MiB } from '../base/limits.ts';

/**
 * Limits on the memory that all callers together can make a member hold. With the core's own
 * limits, the total fits in 1 GiB.
 */
export const defaultBounds = {
  /** Above the core's limit on watches and subscriptions, so that callers reach that one first. */
  maxStreams: 16_384,
  /** Requests that are arriving or are not yet processed. One pipeline can read 48 MiB ahead. */
  maxHeldRequestBytes: 64 * MiB,
  /**
   * Unsent responses to unary reads. A read of a few bytes can have a response of 3 MiB, and one
   * quorum check can complete thousands of reads.
   */
  maxUnsentReadBytes: 128 * MiB,
  /** Unsent stream responses. Pipelines get this much, and all other streams as much again. */
  maxUnsentBytes: 64 * MiB,
};

export type RpcBounds = Readonly<typeof defaultBounds>;
