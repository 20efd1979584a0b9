import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import type { CatchUp, CatchUpParts } from '../../consensus/catch-up.ts';
import type { StoreFolder } from '../../storage/lsm/store-folder.ts';
import type { Checkpoint } from '../../storage/lsm/version.ts';
import type { Channel } from '../../transport/router.ts';
import type { Checkpointer } from '../checkpointer.ts';
import type { Replica } from '../replica.ts';
import { SnapshotDonor } from './snapshot-donor.ts';
import {
  type SnapshotPiece,
  type SnapshotRequest,
  snapshotPieceSchema,
  snapshotRequestSchema,
} from './snapshot-messages.ts';
import { SnapshotReceiver } from './snapshot-receiver.ts';

export interface StateTransferParts extends CatchUpParts {
  readonly catchUp: CatchUp;
  readonly folder: StoreFolder;
  readonly replica: Replica;
  readonly checkpointer: Checkpointer;
}

/** Decides when this member needs a snapshot and when it may give one, and connects both ends. */
export class StateTransfer {
  /**
   * Snapshots installed since this member was last caught up. The higher this is, the more log the
   * other members keep for it.
   */
  snapshotsInARow = 0;

  private readonly context: Context;
  private readonly parts: StateTransferParts;
  private readonly receiver: SnapshotReceiver;
  /**
   * The log base of the member that this one was fetching from, when it found it had fallen behind.
   */
  private sourceBase = 0;

  constructor(context: Context, parts: StateTransferParts) {
    const { group, fetcher, replica } = parts;

    const donor = new SnapshotDonor(context, {
      reaches: (position) => this.reaches(position),
      lsmTree: () => replica.machine.store.lsmTree,
    });
    const pieces: Channel<SnapshotPiece> = group.router.channel(
      'snapshot-piece',
      'data',
      snapshotPieceSchema,
      (_, piece) => this.receiver.receive(piece),
    );
    const requests: Channel<SnapshotRequest> = group.router.channel(
      'snapshot-request',
      'control',
      snapshotRequestSchema,
      (from, request) => {
        const piece = replica.guard(() => donor.answer(from, request));

        if (piece !== undefined && !(piece instanceof Failure)) {
          pieces.send(from, { ...piece, featureLevel: replica.machine.featureLevel });
        }
      },
    );

    this.context = context;
    this.parts = parts;
    this.receiver = new SnapshotReceiver(context, group, parts.folder, {
      needed: () => this.needed(),
      request: (to, request) => requests.send(to, request),
      complete: (checkpoint, manifest) => this.install(checkpoint, manifest),
    });

    replica.replaced.listen(() => {
      donor.endAll();
      // Setting a store aside also removes the files received so far, so the transfer must restart.
      this.receiver.end();
    });
    group.peers.detector.changed.listen((id, health) => {
      if (health === 'down') {
        donor.end(id);
      }
    });
    fetcher.fellOffLog.listen((position) => {
      this.sourceBase = position;
      this.receiver.review();
    });
    context.pulse.beat.listen(() => {
      if (this.isCaughtUp()) {
        this.snapshotsInARow = 0;
      }
    });
  }

  /** What this member waits for, as text for people. Undefined when no snapshot is needed. */
  get waitingFor(): string | undefined {
    const { donor } = this.receiver;

    if (this.needed() === undefined) {
      return undefined;
    }

    return donor === undefined
      ? 'a member that can send a snapshot'
      : `a snapshot from ${this.parts.group.membership.nameOf(donor)}`;
  }

  private isCaughtUp(): boolean {
    const { group, replica } = this.parts;
    const { leader, isLeader } = group.leadership;
    const report = leader === undefined ? undefined : group.peers.reportOf(leader);

    return isLeader || replica.machine.applied.position >= (report?.applied ?? Infinity);
  }

  private needed(): number | undefined {
    const { log, commitment, replica } = this.parts;

    // A snapshot would take a halted member past the entry that it cannot apply.
    if (replica.halt !== undefined) {
      return undefined;
    }

    if (this.sourceBase > commitment.committed.position) {
      return this.sourceBase;
    }

    return replica.needsSnapshot ? log.base.position : undefined;
  }

  private reaches(position: number): 'yes' | 'soon' | 'no' {
    const { replica, checkpointer, group } = this.parts;
    const { applied } = replica.machine;

    if (!replica.isWhole || group.identity.record.doubt || applied.position < position) {
      return 'no';
    }

    return checkpointer.checkpointThrough(position) ? 'yes' : 'soon';
  }

  private install({ logId }: Checkpoint, stagedManifest: string): void {
    const { log, replica, fetcher, catchUp } = this.parts;
    const isAhead =
      logId.position > replica.machine.applied.position && logId.position >= log.base.position;

    // This member may have got further, or halted, while the snapshot was on its way.
    if (isAhead && replica.halt === undefined) {
      this.context.logger.info({ position: logId.position }, 'installing a snapshot');
      this.snapshotsInARow += 1;
      replica.installSnapshot(stagedManifest);
      fetcher.forgetRequest();
      catchUp.continue();
    }
  }
}
