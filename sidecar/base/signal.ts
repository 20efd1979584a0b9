/** A synchronous event. Listeners are called in the order in which they were added. */
export class Signal<Arguments extends unknown[] = []> {
  private listeners: readonly ((...values: Arguments) => void)[] = [];

  /** Returns the function that stops the calls. */
  listen(listener: (...values: Arguments) => void): () => void {
    this.listeners = [...this.listeners, listener];

    return (): void => {
      this.listeners = this.listeners.filter((other) => other !== listener);
    };
  }

  /** For an observer that must see each event before anything reacts to it. */
  observe(observer: (...values: Arguments) => void): void {
    this.listeners = [observer, ...this.listeners];
  }

  emit(...values: Arguments): void {
    for (const listener of this.listeners) {
      listener(...values);
    }
  }
}
