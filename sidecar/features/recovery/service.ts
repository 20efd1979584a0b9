import type { Context } from '../../base/context.ts';
import type { Reply } from '../../base/failure.ts';
import type { Epochs } from '../../shard/capabilities/epochs.ts';
import type { Shard } from '../../shard/shard.ts';
import type { MergeSender } from '../../state/history/merge-batch.ts';
import { DivergedCommits, type DivergedCopyStatus } from './diverged-commits.ts';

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

  get status(): { recoveryObstacle: string; diverged: DivergedCopyStatus[] } {
    return { recoveryObstacle: this.epochs.recoveryObstacle, diverged: this.diverged.list() };
  }

  /** Replies with the new epoch's number. The member is then restarted. */
  recover(epochId: string, reply: Reply<number>): void {
    reply(this.epochs.recover(epochId));
  }
}
