import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Epochs } from '../../shard/capabilities/epochs.ts';
import type { StoreCopy, StoreFiles } from '../../shard/capabilities/store-files.ts';
import { strongRead } from '../../shard/requests/read-request.ts';
import type { Shard } from '../../shard/shard.ts';
import type { ConditionWaiter } from '../../shard/subscriptions/condition-waiter.ts';
import { type BackupDownload, openDownload } from './download.ts';
import { type BackupUpload, type RestoreRequest, Restorer } from './restore.ts';

/** Each download keeps files on disk that compaction may already have replaced. */
const maxDownloads = 2;

const maxCheckpointMs = 60_000;

const interrupted = new Failure('NOT_READY', "This member's store has been replaced. Start again.");

export interface BackupParts {
  readonly waiter: ConditionWaiter;
  readonly files: StoreFiles;
  readonly epochs: Epochs;
  /** Opens a diverged copy: data that this member has kept from an earlier epoch. */
  exportDiverged(id: string, reply: Reply<StoreCopy>): void;
}

/**
 * Takes and restores backups. A backup only pins the immutable files of a checkpoint, so it does
 * not block writes.
 */
export class BackupService {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly parts: BackupParts;
  private readonly restorer: Restorer;
  private downloads = 0;

  constructor(context: Context, shard: Shard, parts: BackupParts) {
    this.context = context;
    this.shard = shard;
    this.parts = parts;
    this.restorer = new Restorer(context, shard, parts.files, parts.epochs);
  }

  /** `diverged` is the id of a diverged copy to export, or empty for the group's current data. */
  backup(diverged: string, reply: Reply<BackupDownload>): void {
    if (diverged !== '') {
      this.parts.exportDiverged(diverged, (copy) =>
        reply(copy instanceof Failure ? copy : openDownload(copy, this.context)),
      );

      return;
    }

    this.shard.read(
      strongRead,
      0,
      () => undefined,
      (failure) => (failure === undefined ? this.awaitCheckpoint(reply) : reply(failure)),
    );
  }

  restore(request: RestoreRequest): BackupUpload | Failure {
    return this.restorer.begin(request);
  }

  private awaitCheckpoint(reply: Reply<BackupDownload>): void {
    const { shard } = this;
    const { waiter, files } = this.parts;
    const { store } = shard;
    const position = files.appliedPosition;
    let isMixed = false;

    // While a site swaps in a copy of the primary's data, a checkpoint would mix old and new rows.
    const stopWatching = shard.applied.listen(() => {
      isMixed ||= shard.history.isSettling;
    });

    waiter.until(
      () => files.checkpointThrough(position),
      maxCheckpointMs,
      (isSaved) => {
        stopWatching();

        if (isSaved === false) {
          reply(new Failure('NOT_READY', 'This member could not save a checkpoint to back up.'));
        } else if (isSaved !== true || isMixed || shard.store !== store) {
          reply(isSaved === true ? interrupted : isSaved);
        } else {
          reply(this.open());
        }
      },
    );
  }

  private open(): BackupDownload | Failure {
    const { shard } = this;
    const { files, epochs } = this.parts;
    const { store } = shard;

    if (this.downloads >= maxDownloads) {
      return new Failure('OVERLOADED', `This member is sending ${maxDownloads} backups already.`);
    }

    const copy: StoreCopy = {
      lsmTree: files.lsmTree,
      epoch: epochs.number,
      featureLevel: files.featureLevel,
      read: (file) => (shard.store === store ? shard.guard(() => file.readChecked()) : interrupted),
      closed: () => {
        this.downloads -= 1;
      },
    };

    this.downloads += 1;

    return openDownload(copy, this.context);
  }
}
