import type { Timer } from '../../base/environment.ts';
import { MiB } from '../../base/limits.ts';
import type { CompactorHost } from './compactor-host.ts';
import type { SortedFile } from './sorted-file.ts';

/** About 32 MiB a second, which takes a few hundredths of a core. */
const millisecondsPerMiB = 30;
const passIntervalMs = 24 * 3_600_000;

/**
 * Verifies the checksums of every file, at start-up and then daily. Damage to data that no one
 * reads would otherwise lie unseen until the other copies had been lost too.
 */
export class Scrubber {
  private readonly host: Pick<CompactorHost, 'context' | 'current' | 'runStep'>;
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
    // A file that was compacted away since the pass began was checked by that compaction.
    const file = this.host.current().files.find((candidate) => this.unread.delete(candidate));

    if (file === undefined) {
      this.unread.clear();
      this.after(passIntervalMs, () => this.begin());
    } else {
      this.after((file.readChecked().length / MiB) * millisecondsPerMiB, () => this.readNext());
    }
  }

  private after(delayMs: number, step: () => void): void {
    this.timer = this.host.context.clock.after(delayMs, () => this.host.runStep(step));
  }
}
