import { constants } from 'node:os';

const endingSignals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** A signal that aborts on SIGINT, SIGTERM or SIGHUP. The caller must then end the process. */
export function interruption(): AbortSignal {
  const controller = new AbortController();

  for (const name of endingSignals) {
    process.on(name, () => controller.abort());
  }

  return controller.signal;
}

/**
 * Makes those signals call `process.exit`, so that `exit` listeners run. By default a signal skips
 * them.
 */
export function exitOnInterruption(): void {
  for (const name of endingSignals) {
    process.on(name, () => process.exit(128 + constants.signals[name]));
  }
}
