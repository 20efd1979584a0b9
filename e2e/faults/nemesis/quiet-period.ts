/** A group owes progress only while it is left alone, so the tracks of one round can call a quietPeriod. */
export class QuietPeriod {
  #end: Promise<unknown> = Promise.resolve();

  /** Settles at once, unless a quietPeriod is on. */
  get ending(): Promise<unknown> {
    return this.#end;
  }

  /** What does not come about in time under the other tracks' faults must do so without them. */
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
