import { compareLogIds } from '../base/log-id.ts';
import { Signal } from '../base/signal.ts';
import { foundingConfiguration } from './bootstrap-record.ts';
import { type Configuration, featureLevelOf, memberOf, votersOf } from './configuration.ts';
import type { Identity } from './identity.ts';

/**
 * The configurations in force at this member. As in Raft, quorums are counted on the latest
 * configuration in the log, committed or not. That is safe because voters change one at a time, and
 * only after the previous change has committed.
 */
export class Membership {
  /** A committed configuration has removed this member. */
  readonly removed: Signal = new Signal();

  private readonly identity: Identity;
  private readonly lastInLog: () => Configuration | undefined;

  constructor(identity: Identity, lastInLog: () => Configuration | undefined) {
    this.identity = identity;
    this.lastInLog = lastInLog;
  }

  get selfId(): string {
    return this.identity.id;
  }

  get committed(): Configuration | undefined {
    const { roster: configuration, charter: bootstrapRecord } = this.identity.record;

    return configuration ?? (bootstrapRecord && foundingConfiguration(bootstrapRecord));
  }

  get latest(): Configuration | undefined {
    const logged = this.lastInLog();
    const { committed } = this;

    // After a crash, the log may end in uncommitted entries from before the committed
    // configuration.
    return logged && (!committed || compareLogIds(logged, committed) > 0) ? logged : committed;
  }

  get voters(): string[] {
    return votersOf(this.latest?.seats ?? []);
  }

  get isAdmitted(): boolean {
    return memberOf(this.committed, this.identity.id) !== undefined;
  }

  /**
   * A voter that is being removed may have the most up-to-date log, and must be able to lead in
   * order to commit its own removal.
   */
  get mayLead(): boolean {
    return [this.latest, this.committed].some(
      (configuration) => memberOf(configuration, this.identity.id)?.role === 'voter',
    );
  }

  nameOf(id: string): string {
    return (memberOf(this.latest, id) ?? memberOf(this.committed, id))?.name ?? id;
  }

  commit(configuration: Configuration): void {
    // This changes something only if the member record was lost and the store was not.
    this.identity.raiseStoredFeatureLevel(featureLevelOf(configuration));

    if (configuration.position <= (this.identity.record.roster?.position ?? 0)) {
      return;
    }

    const wasAdmitted = this.isAdmitted;
    this.identity.update({ roster: configuration });

    if (wasAdmitted && !this.isAdmitted) {
      this.noteRemovalAt(configuration.position);
    }
  }

  /**
   * A member that is slow to apply keeps asking to join, and may have been admitted again after
   * this removal. It may even be a voter by now, and the group would lose that vote if it gave up
   * its id.
   */
  noteRemovalAt(position: number): void {
    const { latest } = this;
    const isBack =
      (latest?.position ?? 0) > position && memberOf(latest, this.selfId) !== undefined;

    if (!isBack) {
      this.removed.emit();
    }
  }
}
