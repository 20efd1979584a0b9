import { constants } from 'node:os';

const endingSignals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Aborts when the user asks this process to end. The process must then end by itself. */
export function interruption(): AbortSignal {
  const controller = new AbortController();

  for (const name of endingSignals) {
    process.on(name, () => controller.abort());
  }

  return controller.signal;
}

/** Makes a request to end this process run its `exit` listeners, which a bare signal skips. */
export function exitOnInterruption(): void {
  for (const name of endingSignals) {
    process.on(name, () => process.exit(128 + constants.signals[name]));
  }
}
