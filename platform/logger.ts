import { writeFileSync } from 'node:fs';
import { type LevelWithSilent, pino, stdTimeFunctions } from 'pino';
import { causeOf } from './errors.ts';

export interface Logger {
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
}

const standardOutput = 1;

/** JSON lets these stand, yet they can drive a terminal, and a peer chooses some of what is logged. */
const unprintable = /[\x7f-\x9f\p{Cf}\u2028\u2029]/gu;

/** One JSON object a line on standard output, written at once so that a crash loses none. */
export function createLogger(member: string, level: LevelWithSilent): Logger {
  const options = {
    level,
    base: { self: member },
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };

  return pino(options, { write });
}

/** gRPC prints errors that are already being handled, stack and all. */
export function captureConsoleErrors(logger: Logger): void {
  console.error = (...parts: unknown[]): void => {
    logger.warn({ cause: parts.map(causeOf).join(' ') }, 'a library reported an error');
  };
}

function write(line: string): void {
  try {
    writeFileSync(standardOutput, line.replace(unprintable, escapeInJson));
  } catch {
    // The reader has gone or the disk is full. A lost line is no cause to stop serving.
  }
}

function escapeInJson(character: string): string {
  return character
    .split('')
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join('');
}
