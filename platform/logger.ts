import { writeFileSync } from 'node:fs';
import { type LevelWithSilent, pino, stdTimeFunctions } from 'pino';
import { causeOf } from './errors.ts';

export interface Logger {
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
}

const standardOutput = 1;

/**
 * Control and format characters that JSON does not escape. They can drive a terminal, and peers
 * choose some of the text that is logged.
 */
const unprintable = /[\x7f-\x9f\p{Cf}\u2028\u2029]/gu;

/** Logs one JSON object a line to standard output, synchronously, so that a crash loses no line. */
export function createLogger(member: string, level: LevelWithSilent): Logger {
  const options = {
    level,
    base: { self: member },
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };

  return pino(options, { write });
}

/** Sends `console.error` to the log. The gRPC library prints handled errors there, with stacks. */
export function captureConsoleErrors(logger: Logger): void {
  console.error = (...parts: unknown[]): void => {
    logger.warn({ cause: parts.map(causeOf).join(' ') }, 'a library reported an error');
  };
}

function write(line: string): void {
  try {
    writeFileSync(standardOutput, line.replace(unprintable, escapeInJson));
  } catch {
    // The pipe is closed or the disk is full. Losing a log line is no reason to stop serving.
  }
}

function escapeInJson(character: string): string {
  return character
    .split('')
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join('');
}
