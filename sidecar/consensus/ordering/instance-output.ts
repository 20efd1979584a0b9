import { type Arrangement, decodeConfiguration } from '../../group/configuration.ts';
import { type Entry, entryBytes } from '../../storage/log/entry.ts';
import type { InstanceContext } from './instance-context.ts';
import type { Proposal } from './protocol.ts';

/**
 * Turns what one protocol instance emits into log entries: those between the cut that begins the
 * instance and the cut that ends it. It also sends the entries to the members downstream.
 */
export class InstanceOutput {
  private readonly instanceContext: InstanceContext;
  private readonly arrangement: Arrangement;
  /** What was emitted before this member knew the position of the opening cut. */
  private early: Proposal[] = [];
  private earlyBytes = 0;
  private cutPosition: number | undefined;
  private lastPosition = 0;
  private unsent: Entry[] = [];
  private unsentBytes = 0;
  private isOver = false;

  constructor(instanceContext: InstanceContext, arrangement: Arrangement) {
    this.instanceContext = instanceContext;
    this.arrangement = arrangement;
  }

  /** The position of the last proposal emitted, which may lie before the cut. */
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
    const firstNew = this.early.findIndex((proposal) => !this.instanceContext.isOrdered(proposal));

    return firstNew === -1 ? this.early.length : firstNew;
  }

  /** Places the emitted sequence after the cut, omitting its first `repeats` proposals. */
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
        this.place({ ...proposal, view: this.instanceContext.view });
      }
    }
  }

  /** Sends, in one frame, all entries that have been placed since the last call. */
  sendDownstream(): void {
    const { instanceContext, unsent: entries } = this;

    if (entries.length > 0) {
      const after = this.lastPosition - entries.length;

      instanceContext.send(instanceContext.liveDownstream(this.arrangement), {
        kind: 'order',
        after,
        entries,
      });
      this.unsent = [];
      this.unsentBytes = 0;
    }
  }

  private place(proposed: Entry): void {
    const { instanceContext, lastPosition: position } = this;
    // No other member has seen a sequencer's output, so it alone may change what it was handed.
    const isSequencer = this.arrangement.protocol === 'sequencer';
    const entry = isSequencer ? instanceContext.certify(position, proposed) : proposed;

    // A lagging log may refuse the entry, so the closing cut must be recognised here.
    this.isOver =
      entry.kind === 'roster' && decodeConfiguration(entry.payload, position).repeats !== undefined;
    this.unsent.push(entry);
    this.unsentBytes += entryBytes(entry);
    instanceContext.append(position, entry);

    if (this.unsentBytes >= instanceContext.context.tuning.transferBytes) {
      this.sendDownstream();
    }
  }
}
