/** Saves, loads and deletes app checkpoints. `group.proto` describes the fields. */

import type { Context } from '../../base/context.ts';
import type { Random } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { checkTopic, checkValue } from '../../shard/requests/checks.ts';
import { strongRead } from '../../shard/requests/read-request.ts';
import { checked } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import { appendChunkCommand, completeUploadCommand, deleteCheckpointCommand } from './commands.ts';
import type { AppCheckpointReader } from './state.ts';

const requestBytes = 512;
const nothing = Buffer.alloc(0);

const superseded = new Failure(
  'SNAPSHOT_EXPIRED',
  'This checkpoint has been deleted, or two newer ones have been saved. Load the latest.',
);

/** Call one method at a time. The group removes an upload that is never finished. */
export interface CheckpointUpload {
  add(data: Buffer, reply: Reply<undefined>): void;
  finish(reply: Reply<undefined>): void;
}

export interface CheckpointDownload {
  readonly found: boolean;
  readonly token: string;
  readonly totalBytes: number;
  /** Returns the next chunk, or undefined after the last. There is always at least one. */
  next(): Buffer | Failure | undefined;
}

type CheckpointShard = Shard<{ readonly appCheckpoints: AppCheckpointReader }>;

export class AppCheckpointService {
  private readonly random: Random;
  private readonly shard: CheckpointShard;

  constructor({ random }: Pick<Context, 'random'>, shard: CheckpointShard) {
    this.random = random;
    this.shard = shard;
  }

  save(topic: string, token: string): CheckpointUpload | Failure {
    return this.shard.writeRefusal() ?? checked(() => this.beginUpload(checkTopic(topic), token));
  }

  load(topic: string, reply: Reply<CheckpointDownload>): void {
    const open = (): CheckpointDownload | Failure =>
      checked(() => this.beginDownload(checkTopic(topic)));

    this.shard.read(strongRead, requestBytes, open, reply);
  }

  delete(name: string, reply: Reply<undefined>): void {
    const topic = checked(() => checkTopic(name));

    if (topic instanceof Failure) {
      reply(topic);
    } else {
      this.shard.propose(deleteCheckpointCommand, { topic }, reply);
    }
  }

  private get checkpoints(): AppCheckpointReader {
    return this.shard.features.appCheckpoints;
  }

  private beginUpload(topic: Key, token: string): CheckpointUpload {
    const { shard } = this;
    const place = shard.tokens.parse(token, 'token');
    const upload = this.random.id();
    let pieces = 0;

    return {
      add(chunk, reply): void {
        const data = checked(() => checkValue(chunk, 'A piece of a checkpoint'));

        if (data instanceof Failure) {
          reply(data);

          return;
        }

        pieces += 1;
        shard.propose(appendChunkCommand, { upload, index: pieces - 1, data }, reply);
      },
      finish: (reply) =>
        shard.propose(completeUploadCommand, { upload, pieces, topic, place }, reply),
    };
  }

  private beginDownload(topic: Key): CheckpointDownload {
    const { shard } = this;
    const found = this.checkpoints.latest(topic);
    let index = 0;

    const read = (): Buffer | Failure => {
      const chunk = found ? this.checkpoints.chunkOf(found, index - 1) : nothing;

      // Copied, since the store reuses its buffers.
      return chunk ? Buffer.from(chunk) : superseded;
    };

    return {
      found: found !== undefined,
      token: found ? shard.tokens.ofStreamPosition(found.place) : shard.tokens.ofRevision(0),
      totalBytes: found?.bytes ?? 0,
      next(): Buffer | Failure | undefined {
        index += 1;

        return index > (found?.pieces ?? 1)
          ? undefined
          : (shard.localRefusal() ?? shard.guard(read));
      },
    };
  }
}
