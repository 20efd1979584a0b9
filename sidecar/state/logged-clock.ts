import type { Retention } from '../base/options.ts';
import type { BinaryCommandType } from './command.ts';
import type { CommandRegistry } from './command-registry.ts';
import { type ReplicatedMetadata, readRetention, writeRetention } from './metadata.ts';
import { commitAt } from './outcome.ts';
import type { StoreReader } from './store-reader.ts';

/**
 * Advances the logged clock, and replicates the leader's retention settings. It is ignored if it is
 * applied in a view other than the one that it names.
 */
export interface Tick {
  readonly kind: 'tick';
  readonly view: number;
  readonly elapsedMs: number;
  readonly retention: Retention;
}

const tickCommand: BinaryCommandType<Tick> = {
  kind: 'tick',
  tag: 2,
  level: 0,
  // Keys expire at a tick.
  scope: 'keys',
  write(writer, { view, elapsedMs, retention }) {
    writer.u48(view);
    writer.u32(elapsedMs);
    writeRetention(writer, retention);
  },
  read: (reader) => ({
    kind: 'tick',
    view: reader.u48(),
    elapsedMs: reader.u32(),
    retention: readRetention(reader),
  }),
};

/** Something in the state that changes with time. */
export interface TickListener {
  /**
   * An idle group logs no ticks, so this must be true while the listener has a deadline pending.
   */
  readonly needsTicks: boolean;
  tick(elapsedMs: number): void;
}

/** The only time that the state machine knows: the sum of the ticks that leaders have logged. */
export class LoggedClock {
  private readonly metadata: ReplicatedMetadata;
  private readonly listeners: TickListener[] = [];

  /** `view` returns the view of the entry that is being applied. */
  constructor(
    commands: CommandRegistry,
    store: StoreReader,
    metadata: ReplicatedMetadata,
    view: () => number,
  ) {
    this.metadata = metadata;
    commands.register(tickCommand, (tick) => {
      // A deposed leader's tick would count time that its successor counts too.
      if (tick.view === view()) {
        this.advance(tick);
      }

      return commitAt(store.revision);
    });
  }

  get nowMs(): number {
    return this.metadata.timeMs;
  }

  get needsTicks(): boolean {
    return (
      this.metadata.nextExpiryMs !== undefined ||
      this.listeners.some(({ needsTicks }) => needsTicks)
    );
  }

  listen(listener: TickListener): void {
    this.listeners.push(listener);
  }

  private advance({ elapsedMs, retention }: Tick): void {
    this.metadata.timeMs += elapsedMs;
    this.metadata.retention = retention;

    for (const listener of this.listeners) {
      listener.tick(elapsedMs);
    }
  }
}
