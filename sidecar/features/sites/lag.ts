import type { Clock } from '../../base/environment.ts';
import { unknownLagMs } from '../../base/limits.ts';
import type { Shard } from '../../shard/shard.ts';
import { generationName } from '../../state/history/lineage.ts';

interface LagReport {
  readonly lagMs: number;
  readonly term?: string | undefined;
  readonly position: number;
}

/**
 * How long ago this site last held all that the primary did. What was measured against one primary
 * says nothing of the next, which may have taken writes all along.
 */
export class Lag {
  /** When the last of the leader's reports that holds for this member arrived. */
  reportedAtMs: number = Number.NEGATIVE_INFINITY;

  private readonly clock: Clock;
  private readonly shard: Shard;
  private measured: { readonly generation: string; readonly atMs: number } | undefined;
  /** The oldest report whose position this member has yet to reach. */
  private awaited: (LagReport & { readonly atMs: number }) | undefined;

  constructor(clock: Clock, shard: Shard) {
    this.clock = clock;
    this.shard = shard;
  }

  /** The lag at a moment of this process's clock. */
  at(nowMs: number): number {
    const { clock, measured } = this;
    const { link } = this.shard.history.metadata;

    if (link === undefined || link.phase === 'primary') {
      return 0;
    }

    if (link.lineage.length === 0) {
      return unknownLagMs;
    }

    // After a restart, only the time in the replicated state is left.
    const lagMs =
      measured?.generation === generationName(link.target)
        ? nowMs - measured.atMs
        : clock.timeOfDay() - (link.caughtUpAtMs ?? -Infinity);

    return Math.min(unknownLagMs, Math.max(0, Math.round(lagMs)));
  }

  /** The leader's lag holds for this member only once it has applied as much. */
  noteReport(report: LagReport): void {
    const { position, link } = this.shard.history.metadata;
    const term = generationName(link?.target ?? []);
    const latest = { ...report, atMs: this.clock.now() };
    const reports = [this.awaited ?? latest, latest].filter(
      (each) => each.lagMs < unknownLagMs && (each.term ?? term) === term,
    );
    const reached = reports.findLast((each) => each.position <= position);

    this.awaited = reports.find((each) => each.position > position);

    if (reached !== undefined) {
      this.reportedAtMs = reached.atMs;
      this.noteCaughtUp(reached.atMs - reached.lagMs);
    }
  }

  noteCaughtUp(atMs: number): void {
    const generation = generationName(this.shard.history.metadata.link?.target ?? []);

    if (generation !== this.measured?.generation || atMs > this.measured.atMs) {
      this.measured = { generation, atMs };
    }
  }
}
