import { setTimeout as sleep } from 'node:timers/promises';
import { Backoff } from '../base/backoff.ts';
import { tuning } from '../base/limits.ts';
import type { RenewingLease } from './lease.ts';
import type { BackgroundOptions, Running } from './types.ts';

export interface LeaseSession {
  readonly lease: RenewingLease;
  /** Fires at `close`. */
  readonly closing: AbortSignal;
  /** Runs `step` again and again, with a rest after each failure, until the shift is over. */
  repeat(step: () => Promise<void>): Promise<void>;
}

/** Runs `work` under one lease after another, until it is closed. Each is revoked when its work ends. */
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
