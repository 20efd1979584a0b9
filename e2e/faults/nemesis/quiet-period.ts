/**
 * A group guarantees progress only while faults stop, so a track that needs progress can pause the
 * other tracks.
 */
export class QuietPeriod {
  #end: Promise<unknown> = Promise.resolve();

  /** Resolves when the current quiet period ends, or at once if there is none. */
  get ending(): Promise<unknown> {
    return this.#end;
  }

  /**
   * Runs `wait`. If it fails under the other tracks' faults, pauses them and runs it again, and
   * then it must succeed.
   */
  async waitOrPauseFaults(wait: () => Promise<unknown>): Promise<void> {
    try {
      await wait();
    } catch {
      const waiting = wait();

      this.#end = Promise.allSettled([waiting]);
      await waiting;
    }
  }
}
