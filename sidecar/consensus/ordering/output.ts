import { type Arrangement, decodeConfiguration } from '../../group/configuration.ts';
import { type Entry, entryBytes } from '../../storage/log/entry.ts';
import type { Stage } from './instance-context.ts';
import type { Proposal } from './protocol.ts';

/**
 * Turns what one stint's protocol emits into log entries: those between the cut that begins the stint
 * and the cut that ends it. It also sends them to the members that this one is the patron of.
 */
export class Output {
  private readonly stage: Stage;
  private readonly arrangement: Arrangement;
  /** What was emitted before the first cut was known here. */
  private early: Proposal[] = [];
  private earlyBytes = 0;
  private cutPosition: number | undefined;
  private lastPosition = 0;
  private unfed: Entry[] = [];
  private unfedBytes = 0;
  private isOver = false;

  constructor(stage: Stage, arrangement: Arrangement) {
    this.stage = stage;
    this.arrangement = arrangement;
  }

  /** That of the last proposal emitted, which may lie before the cut. */
  get position(): number {
    return this.lastPosition;
  }

  get hasBegun(): boolean {
    return this.cutPosition !== undefined;
  }

  get hasEnded(): boolean {
    return this.isOver;
  }

  get heldBytes(): number {
    return this.earlyBytes;
  }

  /** How many of the first proposals the old protocol has ordered too. */
  countRepeats(): number {
    const firstNew = this.early.findIndex((proposal) => !this.stage.isOrdered(proposal));

    return firstNew === -1 ? this.early.length : firstNew;
  }

  /** The sequence follows the cut, less its first `repeats` proposals. */
  begin(cutPosition: number, repeats: number): void {
    const { early } = this;

    this.cutPosition = cutPosition;
    this.lastPosition = cutPosition - repeats;
    this.early = [];
    this.earlyBytes = 0;

    for (const proposal of early) {
      this.push(proposal);
    }
  }

  push(proposal: Proposal): void {
    if (this.cutPosition === undefined) {
      this.early.push(proposal);
      this.earlyBytes += entryBytes(proposal);
    } else if (!this.isOver) {
      this.lastPosition += 1;

      if (this.lastPosition > this.cutPosition) {
        this.place({ ...proposal, view: this.stage.view });
      }
    }
  }

  /** One frame takes all that has been placed since the last. */
  feed(): void {
    const { stage, unfed: entries } = this;

    if (entries.length > 0) {
      const after = this.lastPosition - entries.length;

      stage.send(stage.audience(this.arrangement), { kind: 'order', after, entries });
      this.unfed = [];
      this.unfedBytes = 0;
    }
  }

  private place(proposed: Entry): void {
    const { stage, lastPosition: position } = this;
    // No other member has seen a sequencer's output, so it alone may change what it was handed.
    const isSequencer = this.arrangement.protocol === 'sequencer';
    const entry = isSequencer ? stage.screen(position, proposed) : proposed;

    // The log may not take the entry, so the end cannot be left for the log to show.
    this.isOver =
      entry.kind === 'roster' &&
      decodeConfiguration(entry.payload, position)?.repeats !== undefined;
    this.unfed.push(entry);
    this.unfedBytes += entryBytes(entry);
    stage.append(position, entry);

    if (this.unfedBytes >= stage.context.tuning.transferBytes) {
      this.feed();
    }
  }
}
