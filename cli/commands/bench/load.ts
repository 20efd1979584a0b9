export interface LatencyRecorder {
  /** Both times are on the clock of `performance.now`. */
  record(begunAt: number, endedAt: number): void;
}

/** Keeps a number of operations in flight. */
export class Load {
  /** Rejects if an operation fails. Otherwise resolves once the load has stopped. */
  readonly finished: Promise<unknown>;

  #isStopping = false;

  /** `operation` is told which of the `concurrency` workers runs it. */
  constructor(
    concurrency: number,
    operation: (worker: number) => Promise<unknown>,
    recorder: LatencyRecorder,
  ) {
    const work = async (worker: number): Promise<void> => {
      for (let begunAt = performance.now(); !this.#isStopping; ) {
        await operation(worker);

        const endedAt = performance.now();

        recorder.record(begunAt, endedAt);
        begunAt = endedAt;
      }
    };

    this.finished = Promise.all(Array.from({ length: concurrency }, (_, worker) => work(worker)));
    this.finished.catch(() => {
      this.#isStopping = true;
    });
  }

  /** Waits for `work`, but rejects at once if the load fails. */
  async during(work: Promise<unknown>): Promise<void> {
    await Promise.race([work, this.finished]);
  }

  /** Lets the operations in flight finish. */
  async stop(): Promise<void> {
    this.#isStopping = true;
    await this.finished;
  }
}
