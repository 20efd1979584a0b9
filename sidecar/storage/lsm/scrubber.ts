import type { Timer } from '../../base/environment.ts';
import { MiB } from '../../base/limits.ts';
import type { MergeHost } from './merger.ts';
import type { SortedFile } from './sorted-file.ts';

/** About 32 MiB a second, which takes a few hundredths of a core. */
const millisecondsPerMiB = 30;
const restMs = 24 * 3_600_000;

/**
 * Reads every file through, at the start and then daily. Damage to data that no one reads would
 * otherwise lie unseen until the other copies had been lost too.
 */
export class Scrubber {
  private readonly host: Pick<MergeHost, 'context' | 'current' | 'attempt'>;
  private unread = new Set<SortedFile>();
  private timer: Timer | undefined;

  constructor(host: Scrubber['host']) {
    this.host = host;
    this.after(0, () => this.begin());
  }

  stop(): void {
    this.timer?.cancel();
  }

  private begin(): void {
    this.unread = new Set(this.host.current().files);
    this.readNext();
  }

  private readNext(): void {
    // What has been merged since was checked on the way.
    const file = this.host.current().files.find((candidate) => this.unread.delete(candidate));

    if (file === undefined) {
      this.unread.clear();
      this.after(restMs, () => this.begin());
    } else {
      this.after((file.readChecked().length / MiB) * millisecondsPerMiB, () => this.readNext());
    }
  }

  private after(delayMs: number, step: () => void): void {
    this.timer = this.host.context.clock.after(delayMs, () => this.host.attempt(step));
  }
}
