interface ScheduledEvent {
  readonly atMs: number;
  readonly sequence: number;
  readonly action: () => void;
}

/**
 * The simulated clock and its event queue. Events that are due at the same time run in the order in
 * which they were scheduled.
 */
export class Scheduler {
  private readonly heap: ScheduledEvent[] = [];
  private timeMs = 0;
  private sequence = 0;

  get nowMs(): number {
    return this.timeMs;
  }

  get eventCount(): number {
    return this.sequence;
  }

  after(delayMs: number, action: () => void): void {
    this.at(this.timeMs + delayMs, action);
  }

  at(atMs: number, action: () => void): void {
    const { heap } = this;
    const event = { atMs: Math.max(atMs, this.timeMs), sequence: this.sequence, action };
    let index = heap.length;

    this.sequence += 1;

    while (index > 0 && precedes(event, heap[(index - 1) >> 1] as ScheduledEvent)) {
      heap[index] = heap[(index - 1) >> 1] as ScheduledEvent;
      index = (index - 1) >> 1;
    }

    heap[index] = event;
  }

  /** Runs the next event, or else moves time on to the deadline and returns false. */
  step(deadlineMs: number): boolean {
    const event = this.heap[0];

    if (event === undefined || event.atMs > deadlineMs) {
      this.timeMs = deadlineMs;

      return false;
    }

    this.removeFirst();
    this.timeMs = event.atMs;
    event.action();

    return true;
  }

  private removeFirst(): void {
    const { heap } = this;
    const last = heap.pop() as ScheduledEvent;
    let index = 0;

    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (
        child + 1 < heap.length &&
        precedes(heap[child + 1] as ScheduledEvent, heap[child] as ScheduledEvent)
      ) {
        child += 1;
      }

      if (precedes(last, heap[child] as ScheduledEvent)) {
        break;
      }

      heap[index] = heap[child] as ScheduledEvent;
      index = child;
    }

    if (heap.length > 0) {
      heap[index] = last;
    }
  }
}

function precedes(left: ScheduledEvent, right: ScheduledEvent): boolean {
  return left.atMs < right.atMs || (left.atMs === right.atMs && left.sequence < right.sequence);
}
