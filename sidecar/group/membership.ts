import { compareMarks } from '../base/mark.ts';
import { Signal } from '../base/signal.ts';
import { foundingRoster } from './charter.ts';
import type { Identity } from './identity.ts';
import { type Roster, seatOf, votersOf } from './roster.ts';

/**
 * The rosters in force here. Quorums are counted on the latest in the log, committed or not, which
 * is safe because voters change one at a time and only after the previous change has committed.
 */
export class Membership {
  /** A committed roster has left this member out. */
  readonly removed: Signal = new Signal();

  private readonly identity: Identity;
  private readonly lastInLog: () => Roster | undefined;

  constructor(identity: Identity, lastInLog: () => Roster | undefined) {
    this.identity = identity;
    this.lastInLog = lastInLog;
  }

  get selfId(): string {
    return this.identity.id;
  }

  get committed(): Roster | undefined {
    const { roster, charter } = this.identity.record;

    return roster ?? (charter && foundingRoster(charter));
  }

  get latest(): Roster | undefined {
    const logged = this.lastInLog();
    const { committed } = this;

    // After a crash the log may end in a dead branch from before the committed roster.
    return logged && (!committed || compareMarks(logged, committed) > 0) ? logged : committed;
  }

  get voters(): string[] {
    return votersOf(this.latest?.seats ?? []);
  }

  get isAdmitted(): boolean {
    return seatOf(this.committed, this.identity.id) !== undefined;
  }

  /** A voter on its way out may hold the longest log, and must be able to finish the change. */
  get mayLead(): boolean {
    return [this.latest, this.committed].some(
      (roster) => seatOf(roster, this.identity.id)?.role === 'voter',
    );
  }

  nameOf(id: string): string {
    return (seatOf(this.latest, id) ?? seatOf(this.committed, id))?.name ?? id;
  }

  commit(roster: Roster): void {
    if (roster.position <= (this.identity.record.roster?.position ?? 0)) {
      return;
    }

    const wasAdmitted = this.isAdmitted;
    this.identity.update({ roster });

    if (wasAdmitted && !this.isAdmitted) {
      this.noteRemovalAt(roster.position);
    }
  }

  /**
   * A member that is slow to apply goes on asking for a seat, and may have been given one again since.
   * It may even be a voter by now, and would cost the group that vote if it gave up its id.
   */
  noteRemovalAt(position: number): void {
    const { latest } = this;
    const isBack = (latest?.position ?? 0) > position && seatOf(latest, this.selfId) !== undefined;

    if (!isBack) {
      this.removed.emit();
    }
  }
}
