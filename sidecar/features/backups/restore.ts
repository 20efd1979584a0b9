import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { describeUnsupportedLevel } from '../../base/feature-level.ts';
import type { Epochs } from '../../shard/capabilities/epochs.ts';
import type { StoreFiles } from '../../shard/capabilities/store-files.ts';
import type { Shard } from '../../shard/shard.ts';
import { badBackup } from './backup-format.ts';
import { BackupReader } from './backup-reader.ts';

const ended = new Failure('NOT_READY', 'The restore was interrupted. Nothing has changed.');

export interface RestoreRequest {
  readonly verifyOnly: boolean;
  readonly epochId: string;
}

/** A backup that is being received. Call one method at a time. A failure ends the upload. */
export interface BackupUpload {
  add(data: Buffer, reply: Reply<undefined>): void;
  /** Replies and then restarts the member from the backup, unless the request is verify-only. */
  finish(reply: Reply<RestoreResult>): void;
  /** Safe to call at any time, and twice. It does not undo `finish`. */
  close(): void;
}

export interface RestoreResult {
  readonly epoch: number;
  readonly group: string;
  readonly takenAtMs: number;
  readonly featureLevel: number;
  readonly unlinkedSite: string;
}

/** Receives a backup, verifies it, and starts a new epoch from it. Nothing changes before that. */
export class Restorer {
  private readonly supportedFeatureLevel: number;
  private readonly shard: Shard;
  private readonly files: StoreFiles;
  private readonly epochs: Epochs;
  private isRestoring = false;

  constructor(
    { options }: Pick<Context, 'options'>,
    shard: Shard,
    files: StoreFiles,
    epochs: Epochs,
  ) {
    this.supportedFeatureLevel = options.supportedFeatureLevel;
    this.shard = shard;
    this.files = files;
    this.epochs = epochs;
  }

  begin({ verifyOnly, epochId }: RestoreRequest): BackupUpload | Failure {
    if (verifyOnly) {
      return verification(new BackupReader(undefined, (level) => this.checkSupported(level)));
    }

    const { shard, files, epochs } = this;
    const { store } = shard;
    const refusal = this.isRestoring
      ? new Failure('CHANGE_REFUSED', 'This member is receiving another backup.')
      : epochs.refusalFor(epochId);

    if (refusal !== undefined) {
      return refusal;
    }

    const staged = files.stage();
    const reader = new BackupReader(staged, (level) => this.checkRestorable(level));
    let state: 'open' | 'writing' | 'abandoned' | 'ended' = 'open';

    const close = (): void => {
      if (state === 'open') {
        this.isRestoring = false;
        staged.close();
      }

      // If a write is in progress, its callback removes the staged files.
      state = state === 'writing' || state === 'abandoned' ? 'abandoned' : 'ended';
    };

    const add = (data: Buffer, reply: Reply<undefined>): void => {
      if (state !== 'open') {
        reply(ended);
        return;
      }

      state = 'writing';
      reader.add(data, (problem) => {
        const failure = state === 'abandoned' ? ended : problem;

        state = 'open';

        if (failure !== undefined) {
          close();
        }

        reply(failure);
      });
    };

    const finish = (reply: Reply<RestoreResult>): void => {
      // If the store was replaced during the upload, the staged files went with the old one.
      const isIntact = state === 'open' && shard.store === store;
      const header = isIntact ? (epochs.refusalFor(epochId) ?? reader.finish()) : ended;

      if (header instanceof Failure) {
        close();
        reply(header);
        return;
      }

      state = 'ended';

      const { group, takenAtMs, featureLevel = 0 } = header;

      const unlinkedSite = shard.history.site;

      reply({
        epoch: epochs.restore(staged, featureLevel),
        group,
        takenAtMs,
        featureLevel,
        unlinkedSite,
      });
    };

    this.isRestoring = true;

    return { add, finish, close };
  }

  private checkSupported(featureLevel: number): void {
    if (featureLevel > this.supportedFeatureLevel) {
      throw badBackup(`it ${describeUnsupportedLevel(featureLevel, this.supportedFeatureLevel)}`);
    }
  }

  /** Restoring a backup of a higher level raises the group's, which would end the way back. */
  private checkRestorable(featureLevel: number): void {
    this.checkSupported(featureLevel);

    const holders = this.epochs.holdersBelow(featureLevel);

    if (holders.length > 0) {
      throw badBackup(
        `it is at feature level ${featureLevel}, and this group is held below that by ` +
          `${holders.join(', ')}. Each must be up, with a newer version and no hold, or be removed`,
      );
    }
  }
}

function verification(reader: BackupReader): BackupUpload {
  return {
    add: (data, reply) => reader.add(data, reply),
    finish: (reply): void => {
      const header = reader.finish();

      reply(
        header instanceof Failure
          ? header
          : {
              epoch: 0,
              group: header.group,
              takenAtMs: header.takenAtMs,
              featureLevel: header.featureLevel ?? 0,
              unlinkedSite: '',
            },
      );
    },
    close: (): void => {},
  };
}
