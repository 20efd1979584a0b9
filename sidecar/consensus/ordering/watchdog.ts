import { type Context, coalesce } from '../../base/context.ts';
import type { CatchUpParts } from '../catch-up.ts';
import type { Ordering } from './ordering.ts';

/** In multiples of `stallMs`: how long each kind of progress may be awaited in vain. */
const timeouts = { emission: 1, commit: 1, ownTurn: 2, switch: 3 } as const;

export interface WatchdogParts extends CatchUpParts {
  readonly ordering: Ordering;
}

/**
 * Detects that a protocol which needs all its participants has stalled, though every member looks
 * healthy. Sequence numbers reveal a lost message only when the next one arrives, and the lost one
 * may have been the last.
 */
export class Watchdog {
  private readonly context: Context;
  private readonly parts: WatchdogParts;
  private readonly waits = new Map<string, { readonly at: unknown; readonly sinceMs: number }>();
  private isOverdue = false;

  constructor(context: Context, parts: WatchdogParts) {
    const { group, ordering } = parts;

    this.context = context;
    this.parts = parts;

    context.pulse.beat.listen(() => {
      const wasOverdue = this.isOverdue;

      this.beat();

      // The regular heartbeat has just been sent, so report the stall with an extra one.
      if (this.isOverdue && !wasOverdue) {
        group.peers.announce();
      }
    });
    group.leadership.changed.listen(() => {
      this.waits.clear();
      this.isOverdue = false;
    });
    ordering.changed.listen(
      coalesce(context.clock, () => {
        if (this.isStalled) {
          group.peers.announce();
        }
      }),
    );
  }

  get isStalled(): boolean {
    return this.isOverdue || this.parts.ordering.switching?.isStalled === true;
  }

  private beat(): void {
    const { group, log, commitment, ordering } = this.parts;
    const { current, next } = ordering.switching ?? {};
    const committed = commitment.committed.position;
    const participant =
      current?.arrangement.protocol === 'sequencer' ? undefined : current?.participant;

    const isCutOpen =
      participant !== undefined &&
      current?.arrangement.participants.some((id) => !ordering.hasPassedCut(id));

    this.isOverdue = false;
    this.watch('switch', group.leadership.isLeader && (next ?? (isCutOpen && current)));

    if (participant === undefined) {
      this.watch('emission', false);
      this.watch('commit', false);
      this.watch('ownTurn', false);
      return;
    }

    const { position } = participant.output;
    const isCommitAwaited =
      log.tail.position > committed ||
      group.peers.reports().some(([, report]) => report.committed.position > committed);

    // The log may grow by catching up, which does nothing for a protocol that has lost a message.
    this.watch('emission', (participant.hasWork || log.tail.position > position) && position);
    this.watch('commit', isCommitAwaited && committed);
    this.watch('ownTurn', participant.hasWork && participant.ownEmissions);
  }

  /** `at` is a measure of progress, which must keep changing, or false if none is awaited. */
  private watch(what: keyof typeof timeouts, at: unknown): void {
    const { pulse, tuning } = this.context;
    const wait = this.waits.get(what);

    if (at === false || at === undefined) {
      this.waits.delete(what);
    } else if (wait?.at !== at) {
      this.waits.set(what, { at, sinceMs: pulse.now() });
    } else if (pulse.now() - wait.sinceMs > timeouts[what] * tuning.stallMs) {
      this.isOverdue = true;
    }
  }
}
