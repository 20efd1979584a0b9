import type { Context } from '../../base/context.ts';
import type { LsmTree } from '../../storage/lsm/lsm-tree.ts';
import { encodeManifest } from '../../storage/lsm/manifest.ts';
import type { SortedFile } from '../../storage/lsm/sorted-file.ts';
import type { SnapshotPiece, SnapshotRequest } from './snapshot-messages.ts';

const maxTransfers = 2;
/** A transfer that is idle for this long is ended, since its held files take disk space. */
const idleMs = 15_000;
const nothing = Buffer.alloc(0);

interface OutgoingTransfer {
  readonly id: string;
  readonly files: readonly SortedFile[];
  readonly release: () => void;
  /** The part that is being sent. */
  part: number;
  content: Buffer;
  isComplete: boolean;
  usedAtMs: number;
}

export interface DonorSource {
  lsmTree(): LsmTree;
  /** Whether the store on disk has reached a position. `soon` means a checkpoint was requested. */
  reaches(position: number): 'yes' | 'soon' | 'no';
}

/**
 * Streams the store to members that are too far behind for the log. A snapshot is only a hold on
 * the LSM tree's files, so none is made or kept until it is requested, as in "Failure Recovery from
 * Persistent Memory in Paxos-Based State Machine Replication". Each file's checksums are verified
 * before it is sent.
 */
export class SnapshotDonor {
  private readonly context: Context;
  private readonly source: DonorSource;
  private readonly transfers = new Map<string, OutgoingTransfer>();

  constructor(context: Context, source: DonorSource) {
    this.context = context;
    this.source = source;

    context.pulse.beat.listen(() => {
      for (const [receiver, { usedAtMs }] of this.transfers) {
        if (context.pulse.now() - usedAtMs > idleMs) {
          this.end(receiver);
        }
      }
    });
  }

  /** Undefined means that the receiver should ask again shortly. May throw `StoreDamage`. */
  answer(receiver: string, request: SnapshotRequest): SnapshotPiece | undefined {
    const { transfer: id, part, offset, atLeast } = request;

    if (this.transfers.get(receiver)?.id !== id) {
      const readiness = part === 0 && offset === 0 ? this.source.reaches(atLeast) : 'no';
      this.end(receiver);

      if (readiness === 'no' || this.transfers.size >= maxTransfers) {
        return { transfer: id, part, offset, content: nothing, state: 'refused' };
      }

      if (readiness === 'soon') {
        return undefined;
      }

      this.begin(receiver, id);
    }

    return this.pieceOf(this.transfers.get(receiver) as OutgoingTransfer, request);
  }

  end(receiver: string): void {
    this.transfers.get(receiver)?.release();
    this.transfers.delete(receiver);
  }

  endAll(): void {
    for (const receiver of this.transfers.keys()) {
      this.end(receiver);
    }
  }

  private begin(receiver: string, id: string): void {
    const lsmTree = this.source.lsmTree();
    const version = lsmTree.current;

    this.transfers.set(receiver, {
      id,
      files: version.files,
      release: lsmTree.hold(version),
      part: 0,
      content: encodeManifest(version),
      isComplete: false,
      usedAtMs: 0,
    });
  }

  private pieceOf(
    transfer: OutgoingTransfer,
    { part, offset }: SnapshotRequest,
  ): SnapshotPiece | undefined {
    const { pulse, tuning, counters } = this.context;
    const nextFile = transfer.files[transfer.part];

    transfer.usedAtMs = pulse.now();

    if (part === transfer.part + 1 && nextFile !== undefined) {
      transfer.content = nextFile.readChecked();
      transfer.part = part;
    } else if (part !== transfer.part) {
      return undefined;
    }

    const content = transfer.content.subarray(offset, offset + tuning.transferBytes);
    const endsPart = offset + content.length >= transfer.content.length;

    if (endsPart && part === transfer.files.length && !transfer.isComplete) {
      transfer.isComplete = true;
      transfer.release();
      counters.snapshotsSent += 1;
    }

    return { transfer: transfer.id, part, offset, content, state: endsPart ? 'part-ends' : 'more' };
  }
}
