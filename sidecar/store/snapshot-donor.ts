import type { Context } from '../base/context.ts';
import type { PinnedBacking } from '../base/environment.ts';
import { Inspector } from './inspect.ts';
import { successor } from './ranges.ts';
import { endOfSpaces } from './record.ts';
import type { SnapshotPiece, SnapshotRequest } from './snapshot-messages.ts';

const maxTransfers = 2;
/** A pinned reader makes the store's file grow, so a receiver that has gone quiet loses it. */
const idleMs = 15_000;

interface Transfer {
  readonly id: string;
  readonly backing: PinnedBacking;
  readonly inspector: Inspector;
  last: SnapshotPiece | undefined;
  usedAtMs: number;
}

export interface DonorSource {
  /** Whether the backing reaches a position. If it soon could, it is asked to. */
  reaches(position: number): 'yes' | 'soon' | 'no';
  damaged(cause: string): void;
}

/**
 * Streams the store to members that the log can no longer serve. A snapshot is only a pinned view of
 * the backing, so none is made or kept until it is asked for, as in "Failure Recovery from
 * Persistent Memory in Paxos-Based State Machine Replication". Every record is checked as it leaves.
 */
export class SnapshotDonor {
  private readonly context: Context;
  private readonly source: DonorSource;
  private readonly transfers = new Map<string, Transfer>();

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

  /** Undefined means that the receiver should ask again shortly. */
  answer(receiver: string, request: SnapshotRequest): SnapshotPiece | undefined {
    const { transfer: id, after, atLeast } = request;
    const refusal: SnapshotPiece = { transfer: id, after, pairs: [], state: 'refused' };

    if (this.transfers.get(receiver)?.id !== id) {
      const readiness = after === '' ? this.source.reaches(atLeast) : 'no';
      this.end(receiver);

      if (readiness === 'no' || this.transfers.size >= maxTransfers) {
        return refusal;
      }

      if (readiness === 'soon') {
        return undefined;
      }

      this.begin(receiver, id);
    }

    return this.nextPiece(this.transfers.get(receiver) as Transfer, after);
  }

  end(receiver: string): void {
    this.transfers.get(receiver)?.backing.release();
    this.transfers.delete(receiver);
  }

  endAll(): void {
    for (const receiver of this.transfers.keys()) {
      this.end(receiver);
    }
  }

  private begin(receiver: string, id: string): void {
    const backing = this.context.storeEngine.current.pin();

    this.transfers.set(receiver, {
      id,
      backing,
      inspector: new Inspector(),
      last: undefined,
      usedAtMs: 0,
    });
  }

  private nextPiece(transfer: Transfer, after: string): SnapshotPiece | undefined {
    const { last } = transfer;
    transfer.usedAtMs = this.context.pulse.now();

    if (last?.after === after) {
      return last;
    }

    if (after !== (last?.pairs.at(-1)?.[0] ?? '') || last?.state === 'last') {
      return undefined;
    }

    let fault: string | undefined;

    try {
      transfer.last = this.read(transfer, after);
      fault = this.faultIn(transfer, transfer.last);
    } catch (error) {
      fault = `it cannot be read (${error})`;
    }

    if (fault !== undefined) {
      this.source.damaged(fault);

      return undefined;
    }

    return transfer.last;
  }

  private read({ id, backing }: Transfer, after: string): SnapshotPiece {
    const piece: SnapshotPiece = { transfer: id, after, pairs: [], state: 'last' };
    let bytes = 0;

    for (const [key, record] of backing.range(successor(after), endOfSpaces, false)) {
      if (bytes >= this.context.tuning.transferBytes) {
        return { ...piece, state: 'more' };
      }

      piece.pairs.push([key, record]);
      bytes += key.length + record.length + 32;
    }

    return piece;
  }

  private faultIn({ inspector, backing }: Transfer, piece: SnapshotPiece): string | undefined {
    if (piece.pairs.every((pair) => inspector.add(pair)) && piece.state === 'more') {
      return undefined;
    }

    const result = inspector.finish();
    backing.release();
    this.context.counters.snapshotsSent += result.kind === 'sound' ? 1 : 0;

    return result.kind === 'damaged' ? result.cause : undefined;
  }
}
