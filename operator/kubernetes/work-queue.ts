import { backOffMs } from './back-off.ts';

export interface WorkQueueOptions {
  readonly concurrency: number;
  /** The minimum time between two runs of a key, however often it is added. */
  readonly minIntervalMs: number;
  readonly maxBackOffMs: number;
  /** Resolves with the delay in ms before the key runs again, or undefined to drop the key. */
  readonly work: (key: string) => Promise<number | undefined>;
  readonly onFailure: (key: string, error: unknown) => void;
}

interface Entry {
  failures: number;
  notBeforeMs: number;
  isRunning: boolean;
  /** The key was added again while it ran, and so needs another run. */
  isStale: boolean;
  timer: NodeJS.Timeout | undefined;
}

/** A FIFO queue that holds each key at most once, and never runs a key concurrently with itself. */
export class WorkQueue {
  private readonly options: WorkQueueOptions;
  private readonly entries = new Map<string, Entry>();
  private readonly due = new Set<string>();
  private running = 0;

  constructor(options: WorkQueueOptions) {
    this.options = options;
  }

  get depth(): number {
    return this.due.size;
  }

  /**
   * Queues a key. This cuts a back-off short, because the change may be the fix for the failure.
   */
  add(key: string): void {
    const entry = this.entries.get(key) ?? {
      failures: 0,
      notBeforeMs: 0,
      isRunning: false,
      isStale: false,
      timer: undefined,
    };

    this.entries.set(key, entry);

    if (entry.isRunning) {
      entry.isStale = true;
    } else if (!this.due.has(key)) {
      this.schedule(key, entry, 0);
    }
  }

  private schedule(key: string, entry: Entry, delayMs: number): void {
    clearTimeout(entry.timer);
    entry.timer = setTimeout(
      () => {
        this.due.add(key);
        this.dispatch();
      },
      Math.max(delayMs, entry.notBeforeMs - performance.now()),
    );
  }

  private dispatch(): void {
    for (const key of this.due) {
      if (this.running >= this.options.concurrency) {
        return;
      }

      this.due.delete(key);
      void this.run(key, this.entries.get(key) as Entry);
    }
  }

  private async run(key: string, entry: Entry): Promise<void> {
    const { work, onFailure, minIntervalMs, maxBackOffMs } = this.options;
    let againMs: number | undefined;

    this.running += 1;
    entry.isRunning = true;
    entry.isStale = false;
    entry.notBeforeMs = performance.now() + minIntervalMs;

    try {
      againMs = await work(key);
      entry.failures = 0;
    } catch (error) {
      entry.failures += 1;
      againMs = backOffMs(entry.failures, minIntervalMs, maxBackOffMs);
      onFailure(key, error);
    }

    this.running -= 1;
    entry.isRunning = false;

    if (entry.isStale || againMs !== undefined) {
      this.schedule(key, entry, entry.isStale ? 0 : (againMs ?? 0));
    } else {
      this.entries.delete(key);
    }

    this.dispatch();
  }
}
