import { setTimeout as sleep } from 'node:timers/promises';
import { Backoff } from '../base/backoff.ts';
import { tuning } from '../base/limits.ts';
import type { RenewingLease } from './lease.ts';
import type { BackgroundOptions, Running } from './types.ts';

export interface LeaseSession {
  readonly lease: RenewingLease;
  /** Aborts when `close` is called. */
  readonly closing: AbortSignal;
  /**
   * Runs `step` in a loop, backing off after a failure, until the lease is lost or the work is
   * closed.
   */
  repeat(step: () => Promise<void>): Promise<void>;
}

/**
 * Runs `work` under a lease, and again under a new lease each time it ends, until `close` is
 * called. Each lease is revoked when its run ends.
 */
export function runInBackground(
  grant: (signal: AbortSignal) => Promise<RenewingLease>,
  work: (shift: LeaseSession) => Promise<unknown>,
  { onError = console.error }: BackgroundOptions,
): Running {
  const closer = new AbortController();
  const closing = closer.signal;

  async function repeat(step: () => Promise<void>, lost?: AbortSignal): Promise<void> {
    const backoff = new Backoff(0, tuning.maxFailureDelayMs);

    while (!closing.aborted && !lost?.aborted) {
      try {
        await step();
        backoff.reset();
      } catch (error) {
        if (!closing.aborted) {
          onError(error);
          await sleep(backoff.nextDelayMs());
        }
      }
    }
  }

  const ended = repeat(async () => {
    const lease = await grant(closing);

    lease.use();

    try {
      await work({ lease, closing, repeat: (step) => repeat(step, lease.signal) });
    } finally {
      await lease.revoke();
    }
  });

  const close = (): Promise<void> => {
    closer.abort();

    return ended;
  };

  return { close, [Symbol.asyncDispose]: close };
}
