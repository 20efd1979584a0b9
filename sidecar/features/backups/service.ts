import { createHash } from 'node:crypto';
import { Failure, type Reply } from '../../base/failure.ts';
import { MiB } from '../../base/limits.ts';
import type { Download } from '../../services/recovery/contract.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { strong } from '../../shard/reads/snapshots.ts';
import type { LsmTree } from '../../storage/lsm/lsm-tree.ts';
import { encodeManifest } from '../../storage/lsm/manifest.ts';
import type { SortedFile } from '../../storage/lsm/sorted-file.ts';
import { encodeHeader, type Header, trailerBytes } from './backup-format.ts';

const pieceBytes = 1 * MiB;
/** Each keeps files that the store may no longer need. */
const maxDownloads = 2;
const maxCheckpointMs = 60_000;

const interrupted = new Failure('NOT_READY', "This member's store has been replaced. Start again.");

/** Backups of the live group. One is only a hold on the files of a checkpoint, so it slows nothing. */
export class Backups {
  private readonly toolkit: Toolkit;
  private count = 0;

  constructor(toolkit: Toolkit) {
    this.toolkit = toolkit;
  }

  begin(reply: Reply<Download>): void {
    this.toolkit.snapshots.read(
      strong,
      0,
      () => undefined,
      (failure) => (failure === undefined ? this.awaitCheckpoint(reply) : reply(failure)),
    );
  }

  private awaitCheckpoint(reply: Reply<Download>): void {
    const { engine, conditionWaiter } = this.toolkit;
    const { replica, checkpointer } = engine;
    const { machine } = replica;
    const { position } = machine.applied;
    let isMixed = false;

    // A checkpoint from the middle of a site's swap would hold parts of two states.
    const stopWatching = replica.delivered.listen(() => {
      isMixed ||= replica.machine.annals.site.isSettling;
    });

    conditionWaiter.until(
      () => checkpointer.checkpointThrough(position),
      maxCheckpointMs,
      (isSaved) => {
        stopWatching();

        if (isSaved === false) {
          reply(new Failure('NOT_READY', 'This member could not save a checkpoint to back up.'));
        } else if (isSaved !== true || isMixed || replica.machine !== machine) {
          reply(isSaved === true ? interrupted : isSaved);
        } else {
          reply(this.open());
        }
      },
    );
  }

  private open(): Download | Failure {
    const { context, engine } = this.toolkit;
    const { replica, group } = engine;
    const { machine } = replica;

    if (this.count >= maxDownloads) {
      return new Failure('OVERLOADED', `This member is sending ${maxDownloads} backups already.`);
    }

    this.count += 1;

    return openDownload(machine.store.lsmTree, {
      group: context.options.groupName,
      epoch: group.identity.record.charter?.epoch.number ?? 0,
      takenAtMs: context.clock.timeOfDay(),
      read: (file) =>
        replica.machine === machine ? replica.guard(() => file.readChecked()) : interrupted,
      closed: () => {
        this.count -= 1;
      },
    });
  }
}

export interface Source extends Omit<Header, 'parts'> {
  read(file: SortedFile): Buffer | Failure;
  closed(): void;
}

/** Of the backing as it is now. Each file is checked as it leaves. */
export function openDownload(lsmTree: LsmTree, { read, closed, ...facts }: Source): Download {
  const version = lsmTree.current;
  const { files } = version;
  const release = lsmTree.hold(version);
  const manifest = encodeManifest(version);
  const parts = [manifest.length, ...files.map(({ summary }) => summary.bytes)];
  const header = encodeHeader({ ...facts, parts });

  function* allPieces(): Generator<Buffer | Failure, undefined> {
    const sum = createHash('sha256');

    for (const part of [header, manifest, ...files]) {
      const content = Buffer.isBuffer(part) ? part : read(part);

      if (content instanceof Failure) {
        yield content;
        return;
      }

      sum.update(content);

      for (let offset = 0; offset < content.length; offset += pieceBytes) {
        yield content.subarray(offset, offset + pieceBytes);
      }
    }

    yield sum.digest();
  }

  let pieces: Iterator<Buffer | Failure, undefined> | undefined = allPieces();

  const close = (): void => {
    if (pieces !== undefined) {
      pieces = undefined;
      release();
      closed();
    }
  };

  const next = (): Buffer | Failure | undefined => {
    const piece = pieces?.next().value;

    if (!Buffer.isBuffer(piece)) {
      close();
    }

    return piece;
  };

  return {
    totalBytes: parts.reduce((sum, bytes) => sum + bytes, header.length + trailerBytes),
    next,
    close,
  };
}
