import { destination, type LevelWithSilent, pino, stdTimeFunctions } from 'pino';
import type { Logger } from '../base/environment.ts';

/** One JSON object a line on standard output, written at once so that a crash loses none. */
export function createLogger(member: string, level: LevelWithSilent): Logger {
  const options = {
    level,
    base: { self: member },
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };

  return pino(options, destination({ fd: 1, sync: true }));
}
