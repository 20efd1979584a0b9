/** Keeps a number of operations in flight, and records when each was acknowledged. */
export class Load {
  /** Rejects if an operation fails. Otherwise resolves once the load has stopped. */
  readonly finished: Promise<unknown>;

  readonly #acknowledgedAt: number[] = [];
  readonly #startedAt = performance.now();
  #isStopping = false;

  /** `operation` is told which of the `concurrency` workers runs it. */
  constructor(concurrency: number, operation: (worker: number) => Promise<unknown>) {
    const work = async (worker: number): Promise<void> => {
      while (!this.#isStopping) {
        await operation(worker);
        this.#acknowledgedAt.push(performance.now());
      }
    };

    this.finished = Promise.all(Array.from({ length: concurrency }, (_, worker) => work(worker)));
    this.finished.catch(() => {
      this.#isStopping = true;
    });
  }

  get count(): number {
    return this.#acknowledgedAt.length;
  }

  /** Acknowledgements a second, from a moment on the clock of `performance.now` until the last. */
  rateSince(from = this.#startedAt): number {
    const times = this.#acknowledgedAt.filter((time) => time > from);
    const last = times.at(-1);

    return last === undefined ? 0 : (times.length * 1000) / (last - from);
  }

  /** The longest stretch between two moments in which nothing was acknowledged. */
  longestGapMs(from: number, to: number): number {
    let previous = from;
    let longest = 0;

    for (const time of this.#acknowledgedAt) {
      if (time > from && time < to) {
        longest = Math.max(longest, time - previous);
        previous = time;
      }
    }

    return Math.max(longest, to - previous);
  }

  /** Waits for some work, but not past a failure of the load. */
  async during(work: Promise<unknown>): Promise<void> {
    await Promise.race([work, this.finished]);
  }

  /** Lets the operations in flight finish. */
  async stop(): Promise<void> {
    this.#isStopping = true;
    await this.finished;
  }
}
