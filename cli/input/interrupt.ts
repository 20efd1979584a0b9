import { constants } from 'node:os';
import { isUnderNohup } from './nohup.ts';

type SignalListener = (signal: NodeJS.Signals) => void;

/** Listens for SIGHUP, or under `nohup` ignores it. */
export function onHangup(listener: SignalListener): void {
  process.on('SIGHUP', isUnderNohup ? () => {} : listener);
}

export function onInterruption(listener: SignalListener): void {
  process.on('SIGINT', listener).on('SIGTERM', listener);
  onHangup(listener);
}

/** A signal that aborts on SIGINT, SIGTERM or SIGHUP. The caller must then end the process. */
export function interruption(): AbortSignal {
  const controller = new AbortController();

  onInterruption(() => controller.abort());

  return controller.signal;
}

/**
 * Makes those signals call `process.exit`, so that `exit` listeners run. By default a signal skips
 * them.
 */
export function exitOnInterruption(): void {
  onInterruption((signal) => process.exit(128 + constants.signals[signal]));
}
