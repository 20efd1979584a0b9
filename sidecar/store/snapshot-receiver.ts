import type { Context } from '../base/context.ts';
import type { Backing } from '../base/environment.ts';
import type { Group } from '../group/group.ts';
import { type Checkpoint, Inspector } from './inspect.ts';
import type { SnapshotPiece, SnapshotRequest } from './snapshot-messages.ts';

/** A donor that has sent nothing for this long is given up for another. */
const patienceMs = 5000;

interface Transfer {
  readonly id: string;
  readonly donor: string;
  readonly inspector: Inspector;
  staged: Backing | undefined;
  after: string;
  isWriting: boolean;
  progressAtMs: number;
  askAgainAtMs: number;
}

export interface SnapshotSink {
  /** The log position that a snapshot must reach. Undefined when none is needed. */
  needed(): number | undefined;
  request(donor: string, request: SnapshotRequest): void;
  /** The staged backing is whole and checked. */
  complete(checkpoint: Checkpoint): void;
}

/**
 * Pulls a snapshot into a staged backing. Nothing reads that backing until all of it has been
 * checked, so either end may die at any point and no partial state is ever served.
 */
export class SnapshotReceiver {
  private readonly context: Context;
  private readonly group: Group;
  private readonly sink: SnapshotSink;
  private readonly triedAtMs = new Map<string, number>();
  private transfer: Transfer | undefined;

  constructor(context: Context, group: Group, sink: SnapshotSink) {
    this.context = context;
    this.group = group;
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
      this.transfer = undefined;
      this.triedAtMs.clear();
    } else if (transfer === undefined) {
      this.begin(needed);
    } else if (
      !this.group.peers.isUp(transfer.donor) ||
      nowMs - transfer.progressAtMs > patienceMs
    ) {
      this.transfer = undefined;
    } else if (nowMs >= transfer.askAgainAtMs) {
      this.ask(transfer);
    }
  }

  receive({ transfer: id, after, pairs, state }: SnapshotPiece): void {
    const { transfer } = this;

    if (transfer?.id !== id || transfer.after !== after || transfer.isWriting) {
      return;
    }

    if (state === 'refused' || !pairs.every((pair) => transfer.inspector.add(pair))) {
      this.transfer = undefined;
      return;
    }

    transfer.isWriting = true;
    transfer.staged ??= this.context.storeEngine.stage();
    transfer.staged.write(pairs, (hadRoom) => {
      transfer.isWriting = false;
      transfer.after = pairs.at(-1)?.[0] ?? after;
      transfer.progressAtMs = this.context.pulse.now();

      if (!hadRoom) {
        this.context.logger.warn({}, 'the disk has no room for a snapshot');
        this.context.storeEngine.stage();
        this.transfer = undefined;
      } else if (state === 'more') {
        this.ask(transfer);
      } else {
        this.finish(transfer);
      }
    });
  }

  /** Donors take turns, and the leader's comes last, since it has the most to do. */
  private begin(needed: number): void {
    const { pulse, random, logger } = this.context;
    const { peers, leadership, membership } = this.group;
    const turn = (id: string): number =>
      this.triedAtMs.get(id) ?? (id === leadership.leader ? -1 : -2);
    const [donor] = peers
      .reports()
      .filter(([, report]) => report.isWhole && report.applied >= needed)
      .map(([id]) => id)
      .sort((left, right) => turn(left) - turn(right));

    if (donor === undefined) {
      return;
    }

    if (!this.triedAtMs.has(donor)) {
      logger.info({ donor: membership.nameOf(donor) }, 'fetching a snapshot');
    }

    this.triedAtMs.set(donor, pulse.now());
    this.transfer = {
      id: random.id(),
      donor,
      inspector: new Inspector(),
      staged: undefined,
      after: '',
      isWriting: false,
      progressAtMs: pulse.now(),
      askAgainAtMs: 0,
    };
    this.ask(this.transfer);
  }

  private ask(transfer: Transfer): void {
    const { pulse, tuning } = this.context;
    const { id, donor, after } = transfer;

    transfer.askAgainAtMs =
      pulse.now() + (after === '' ? tuning.resendMs / 2 : 2 * tuning.resendMs);
    this.sink.request(donor, { transfer: id, after, atLeast: this.sink.needed() ?? 0 });
  }

  private finish({ inspector }: Transfer): void {
    const result = inspector.finish();
    this.transfer = undefined;

    if (result.kind === 'sound') {
      this.sink.complete(result.checkpoint);
    } else {
      this.context.logger.warn(result, 'dropped a snapshot that cannot be used');
    }
  }
}
