import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import type { Logger } from '../logger.ts';

export function temporaryPath(): string {
  const path = mkdtempSync(join(tmpdir(), 'quorate-'));

  onTestFinished(() => rmSync(path, { recursive: true, force: true }));

  return path;
}

/**
 * Retries until `check` stops throwing. The time-out only catches a hang. Works outside Vitest too.
 */
export async function eventually<Result>(check: () => Result | Promise<Result>): Promise<Result> {
  const deadline = performance.now() + 60_000;

  while (true) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) {
        throw error;
      }
    }

    await sleep(20);
  }
}

/** Keeps each line as its message followed by its fields. */
export class RecordingLogger implements Logger {
  text = '';

  info(fields: object, message: string): void {
    this.text += `${message} ${JSON.stringify(fields)}\n`;
  }

  warn(fields: object, message: string): void {
    this.info(fields, message);
  }
}
