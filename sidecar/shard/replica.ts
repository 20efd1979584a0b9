import { type Context, coalesce } from '../base/context.ts';
import { Failure } from '../base/failure.ts';
import { Signal } from '../base/signal.ts';
import type { CatchUpParts } from '../consensus/catch-up.ts';
import type { InstallFeatures } from '../state/core.ts';
import { type Delivery, StateMachine, UnknownEntryError } from '../state/state-machine.ts';
import type { Entry } from '../storage/log/entry.ts';
import { StoreDamage } from '../storage/lsm/pairs.ts';
import type { StoreFolder } from '../storage/lsm/store-folder.ts';
import { Store } from '../storage/mvcc/store.ts';
import { VoteFinder } from './replication/vote-finder.ts';

/** After this long the apply loop yields to other events, above all heartbeats. */
const turnMs = 10;

/** Opens the store. If its first records cannot be read, an empty one takes its place. */
export function openMachine<Features>(
  context: Context,
  folder: StoreFolder,
  install: InstallFeatures<Features>,
): StateMachine<Features> {
  let store: Store | undefined;

  try {
    store = new Store(context, folder);

    return new StateMachine(store, context, install);
  } catch (error) {
    if (!(error instanceof StoreDamage)) {
      throw error;
    }

    context.logger.warn({ cause: error.message }, 'the store is damaged, and will be rebuilt');
    store?.lsmTree.close();
    folder.setAside();

    return new StateMachine(new Store(context, folder), context, install);
  }
}

export interface ReplicaParts<Features> extends Pick<CatchUpParts, 'group' | 'log' | 'commitment'> {
  readonly folder: StoreFolder;
  readonly install: InstallFeatures<Features>;
}

/**
 * This member's copy of the state. It applies committed entries to the state machine, and replaces
 * the machine when a snapshot is installed or the store is found damaged.
 */
export class Replica<Features = unknown> {
  readonly applying: Signal<[entry: Entry]> = new Signal();
  readonly delivered: Signal<[entry: Entry, delivery: Delivery]> = new Signal();
  /** The next entry holds a voting transaction with no committed vote yet. May fire repeatedly. */
  readonly awaitingVote: Signal<[entry: Entry, position: number]> = new Signal();
  /** One or more entries have been applied, or a snapshot has. */
  readonly advanced: Signal = new Signal();
  /** The state machine has been replaced. Nothing of the old one may be used. */
  readonly replaced: Signal = new Signal();
  /** This member has stopped applying for good. See `halt`. */
  readonly halted: Signal = new Signal();
  readonly scheduleApply: () => void;

  private readonly context: Context;
  private readonly parts: ReplicaParts<Features>;
  private readonly votes: VoteFinder;
  private current: StateMachine<Features>;
  private haltCause: string | undefined;
  /** The position that the store must reach again after it was discarded. See `isWhole`. */
  private wholeAt: number;

  constructor(context: Context, parts: ReplicaParts<Features>, machine: StateMachine<Features>) {
    this.context = context;
    this.parts = parts;
    this.votes = new VoteFinder(parts.log, context.tuning.transferBytes);
    this.current = machine;
    this.wholeAt = parts.log.base.position;
    this.scheduleApply = coalesce(context.clock, () => this.guard(() => this.applyCommitted()));

    parts.commitment.advanced.listen(this.scheduleApply);
    this.watchForDamage();
    this.commitConfiguration();
    this.scheduleApply();
  }

  get machine(): StateMachine<Features> {
    return this.current;
  }

  /**
   * Set if this member has stopped at an entry that this build does not know: what it needs, as
   * text for people. It still stores and acknowledges entries and votes, none of which decodes
   * commands, so the members that do know the entry keep their majority. Only a restart clears it.
   */
  get halt(): string | undefined {
    return this.haltCause;
  }

  /** False while a discarded store is being rebuilt, and is still behind where it had been. */
  get isWhole(): boolean {
    return this.current.applied.position >= this.wholeAt;
  }

  /** The log begins after the last applied entry, so the store can catch up only by a snapshot. */
  get needsSnapshot(): boolean {
    return this.current.applied.position < this.parts.log.base.position;
  }

  /** Runs something that reads the store, and starts a rebuild if the store proves damaged. */
  guard<Value>(action: () => Value): Value | Failure {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof StoreDamage)) {
        throw error;
      }

      this.rebuild(error.message);

      return new Failure('NOT_READY', 'This member is repairing its store.');
    }
  }

  /** Starts again from an empty store. The log and the vote are kept. */
  rebuild(cause: string): void {
    const { logger, counters } = this.context;

    logger.warn({ cause }, 'the store is damaged, and will be rebuilt');
    counters.storeRebuilds += 1;
    this.wholeAt = Math.max(1, this.parts.commitment.committed.position);
    this.parts.folder.setAside();
    this.reopen();
    this.parts.group.leadership.stepDown('its store is damaged');
  }

  /**
   * Frees space on a full disk. A member that needs a snapshot keeps all its files, since they may
   * be the last copy of the data.
   */
  makeRoom(): void {
    if (!this.needsSnapshot) {
      this.parts.folder.discardSetAside();
      this.current.store.lsmTree.reclaim();
    }
  }

  /** Installs a staged snapshot, whose position must be at or after the log's base. */
  installSnapshot(stagedManifest: string): void {
    const { log, commitment, folder } = this.parts;

    // The snapshot may prove damaged as it is opened, which leaves the store empty.
    this.wholeAt = Math.max(this.wholeAt, this.current.applied.position);
    folder.promote(stagedManifest);
    this.context.counters.snapshotsInstalled += 1;
    this.reopen();

    const { applied } = this.current;

    if (applied.position >= log.base.position && !log.contains(applied)) {
      log.restartAt(applied);
    }

    commitment.learn(applied);
    this.commitConfiguration();
    this.advanced.emit();
  }

  private reopen(): void {
    this.current.store.lsmTree.close();
    this.current = openMachine(this.context, this.parts.folder, this.parts.install);
    this.watchForDamage();
    this.replaced.emit();
    this.scheduleApply();
  }

  private watchForDamage(): void {
    this.current.store.lsmTree.damaged.listen((cause) => this.rebuild(cause));
  }

  private commitConfiguration(): void {
    if (this.current.configuration !== undefined) {
      this.parts.group.membership.commit(this.current.configuration);
    }
  }

  private applyCommitted(): void {
    const { log, commitment } = this.parts;
    const { clock, tuning } = this.context;
    const machine = this.current;
    const { position } = machine.applied;
    const deadlineMs = clock.now() + turnMs;

    // Applying pauses while this much waits for a checkpoint, to bound memory. It must not pause
    // with nothing applied since the last checkpoint, since no new one would then be taken.
    const isBlocked =
      machine.store.unsavedBytes > 3 * tuning.checkpointBytes &&
      machine.store.checkpointLogId.position < position;

    if (this.halt || this.needsSnapshot || isBlocked || position >= commitment.committed.position) {
      return;
    }

    let isStopped = false;

    for (const entry of log.read(position, commitment.committed.position, tuning.transferBytes)) {
      isStopped = !this.applyUnlessUnknown(entry);

      if (isStopped || this.current !== machine || clock.now() >= deadlineMs) {
        break;
      }
    }

    if (!isStopped && this.current.applied.position < commitment.committed.position) {
      this.scheduleApply();
    }

    log.uncacheThrough(this.current.applied.position);
    this.advanced.emit();
  }

  /** False if applying cannot go on for now. */
  private applyUnlessUnknown(entry: Entry): boolean {
    try {
      return this.applyEntry(entry);
    } catch (error) {
      if (!(error instanceof UnknownEntryError)) {
        throw error;
      }

      const position = this.current.applied.position + 1;

      this.haltCause = `a version of Quorate that can apply entry ${position} (${error.message})`;
      this.context.logger.warn(
        { position, cause: error.message },
        'stopped applying at an entry that this version does not know; run a newer version',
      );
      this.halted.emit();

      return false;
    }
  }

  /** False if the entry has to wait for a vote. */
  private applyEntry(entry: Entry): boolean {
    const machine = this.current;
    const position = machine.applied.position + 1;
    const needsVote = machine.needsVote(entry);
    const { committed } = this.parts.commitment;
    const vote = needsVote ? this.votes.find(machine, position, committed.position) : undefined;

    if (needsVote && vote === undefined) {
      this.awaitingVote.emit(entry, position);

      return false;
    }

    this.applying.emit(entry);

    const delivery = machine.apply(entry, vote);

    if (entry.kind === 'roster') {
      this.commitConfiguration();
    }

    this.delivered.emit(entry, delivery);

    return true;
  }
}
