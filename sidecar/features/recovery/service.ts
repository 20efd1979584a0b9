import type { Context } from '../../base/context.ts';
import type { Reply } from '../../base/failure.ts';
import type { Epochs, SeparateMember } from '../../shard/capabilities/epochs.ts';
import type { Shard } from '../../shard/shard.ts';
import type { MergeSender } from '../../state/history/merge-batch.ts';
import { DivergedCommits, type DivergedCopyStatus } from './diverged-commits.ts';

export interface RecoveryStatus {
  readonly recoveryObstacle: string;
  readonly separateMembers: SeparateMember[];
  readonly diverged: DivergedCopyStatus[];
}

/**
 * Forced recovery after the loss of a majority, and merging of the commits that it leaves behind.
 */
export class RecoveryService {
  readonly diverged: DivergedCommits;
  private readonly epochs: Epochs;

  constructor(context: Context, shard: Shard, epochs: Epochs, sender: MergeSender) {
    this.epochs = epochs;
    this.diverged = new DivergedCommits(context, shard, epochs, sender);
  }

  get status(): RecoveryStatus {
    const { recoveryObstacle, separateMembers } = this.epochs;

    return { recoveryObstacle, separateMembers, diverged: this.diverged.list() };
  }

  /** Replies with the new epoch's number. The member is then restarted. */
  recover(epochId: string, reply: Reply<number>): void {
    reply(this.epochs.recover(epochId));
  }

  /** The member is then restarted. */
  rejoin(epochId: string, keptEpochId: string, reply: Reply<undefined>): void {
    reply(this.epochs.rejoin(epochId, keptEpochId));
  }
}
