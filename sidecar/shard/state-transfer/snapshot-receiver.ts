import { MalformedError } from '../../base/bytes.ts';
import type { Context } from '../../base/context.ts';
import { describeUnsupportedLevel } from '../../base/feature-level.ts';
import type { Group } from '../../consensus/group.ts';
import { StoreDamage } from '../../storage/lsm/pairs.ts';
import type { StoreFolder } from '../../storage/lsm/store-folder.ts';
import type { Checkpoint } from '../../storage/lsm/version.ts';
import { StagedSnapshot } from '../../storage/mvcc/staged-snapshot.ts';
import type { SnapshotPiece, SnapshotRequest } from './snapshot-messages.ts';

/** A donor that has sent nothing for this long is given up for another. */
const donorTimeoutMs = 5000;

interface IncomingTransfer {
  readonly id: string;
  readonly donor: string;
  readonly staged: StagedSnapshot;
  isWriting: boolean;
  progressAtMs: number;
  askAgainAtMs: number;
}

export interface SnapshotSink {
  /** The log position that a snapshot must reach. Undefined when none is needed. */
  needed(): number | undefined;
  request(donor: string, request: SnapshotRequest): void;
  /** The whole snapshot is on disk and verified. Its files are removed unless this installs it. */
  complete(checkpoint: Checkpoint, stagedManifest: string): void;
}

/**
 * Pulls a snapshot, a piece at a time. Nothing reads it until all of it has been stored and
 * checked, so either end may die at any point and no partial state is ever served.
 */
export class SnapshotReceiver {
  private readonly context: Context;
  private readonly group: Group;
  private readonly folder: StoreFolder;
  private readonly sink: SnapshotSink;
  private readonly triedAtMs = new Map<string, number>();
  private transfer: IncomingTransfer | undefined;
  private neededSinceMs: number | undefined;

  constructor(context: Context, group: Group, folder: StoreFolder, sink: SnapshotSink) {
    this.context = context;
    this.group = group;
    this.folder = folder;
    this.sink = sink;

    context.pulse.beat.listen(() => this.review());
  }

  get donor(): string | undefined {
    return this.transfer?.donor;
  }

  review(): void {
    const { transfer } = this;
    const nowMs = this.context.pulse.now();
    const needed = this.sink.needed();

    if (transfer?.isWriting) {
      return;
    }

    if (needed === undefined) {
      this.end();
      this.triedAtMs.clear();
      this.neededSinceMs = undefined;
    } else if (transfer === undefined) {
      this.begin(needed);
    } else if (
      !this.group.peers.isUp(transfer.donor) ||
      nowMs - transfer.progressAtMs > donorTimeoutMs
    ) {
      this.end();
    } else if (nowMs >= transfer.askAgainAtMs) {
      this.ask(transfer);
    }
  }

  receive(piece: SnapshotPiece): void {
    const { transfer } = this;

    if (transfer?.id !== piece.transfer || transfer.isWriting) {
      return;
    }

    if (transfer.staged.part !== piece.part || transfer.staged.offset !== piece.offset) {
      return;
    }

    try {
      this.take(transfer, piece);
    } catch (error) {
      if (!(error instanceof StoreDamage || error instanceof MalformedError)) {
        throw error;
      }

      this.context.logger.warn({ cause: error.message }, 'dropped a snapshot that cannot be used');
      this.end();
    }
  }

  private take(
    transfer: IncomingTransfer,
    { content, state, featureLevel = 0 }: SnapshotPiece,
  ): void {
    if (state === 'refused') {
      this.end();
      return;
    }

    const { supportedFeatureLevel } = this.context.options;

    if (featureLevel > supportedFeatureLevel) {
      throw new StoreDamage(`it ${describeUnsupportedLevel(featureLevel, supportedFeatureLevel)}`);
    }

    this.group.identity.raiseStoredFeatureLevel(featureLevel);
    transfer.staged.add(content);

    if (state === 'more') {
      this.proceed(transfer);
      return;
    }

    transfer.isWriting = true;
    transfer.staged.endPart((hadRoom) => {
      transfer.isWriting = false;

      if (transfer !== this.transfer) {
        return;
      }

      if (hadRoom) {
        this.proceed(transfer);
      } else {
        this.context.logger.warn({}, 'the disk has no room for a snapshot');
        this.folder.discardSetAside();
        this.end();
      }
    });
  }

  private proceed(transfer: IncomingTransfer): void {
    const { checkpoint, manifest } = transfer.staged;

    transfer.progressAtMs = this.context.pulse.now();

    if (checkpoint === undefined) {
      this.ask(transfer);
    } else {
      this.transfer = undefined;
      this.sink.complete(checkpoint, manifest);
      transfer.staged.close();
    }
  }

  /** Drops the transfer under way. The next review begins another, if one is needed. */
  end(): void {
    this.transfer?.staged.close();
    this.transfer = undefined;
  }

  /** Tries the donors in rotation, and the leader last, since it is the busiest. */
  private begin(needed: number): void {
    const { pulse, random, logger, tuning } = this.context;
    const { peers, leadership, membership } = this.group;
    const orderOf = (id: string): number =>
      this.triedAtMs.get(id) ?? (id === leadership.leader ? -1 : -2);
    const [donor] = peers
      .reports()
      .filter(([, report]) => report.isWhole && report.applied >= needed)
      .map(([id]) => id)
      .sort((left, right) => orderOf(left) - orderOf(right));

    this.neededSinceMs ??= pulse.now();

    // Before using the leader, wait for reports from followers that could serve instead.
    const mayHearMore = pulse.now() - this.neededSinceMs < 2 * tuning.heartbeatMs;

    if (donor === undefined || (donor === leadership.leader && mayHearMore)) {
      return;
    }

    if (!this.triedAtMs.has(donor)) {
      logger.info({ donor: membership.nameOf(donor) }, 'fetching a snapshot');
    }

    this.triedAtMs.set(donor, pulse.now());
    this.transfer = {
      id: random.id(),
      donor,
      staged: new StagedSnapshot(this.folder),
      isWriting: false,
      progressAtMs: pulse.now(),
      askAgainAtMs: 0,
    };
    this.ask(this.transfer);
  }

  private ask(transfer: IncomingTransfer): void {
    const { pulse, tuning } = this.context;
    const { id, donor, staged } = transfer;
    const { part, offset } = staged;
    const isFirst = part === 0 && offset === 0;

    transfer.askAgainAtMs = pulse.now() + (isFirst ? tuning.resendMs / 2 : 2 * tuning.resendMs);
    this.sink.request(donor, { transfer: id, part, offset, atLeast: this.sink.needed() ?? 0 });
  }
}
