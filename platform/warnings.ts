import type { Logger } from './logger.ts';

const repeatWarningMs = 60_000;

/**
 * Logs each cause at most once a minute, since a misconfigured peer retries many times a second.
 * Causes are never evicted, so they must come from a small set.
 */
export class Warnings {
  private readonly logger: Logger;
  private readonly warnedAtMs = new Map<string, number>();

  constructor(logger: Logger) {
    this.logger = logger;
  }

  warn(fields: object, cause: string, message: string): void {
    const nowMs = performance.now();
    const lastMs = this.warnedAtMs.get(cause);

    if (lastMs === undefined || nowMs - lastMs >= repeatWarningMs) {
      this.warnedAtMs.set(cause, nowMs);
      this.logger.warn({ ...fields, cause }, message);
    }
  }
}
