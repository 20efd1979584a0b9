import { createHash } from 'node:crypto';
import { MalformedError } from '../../base/bytes.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { checked } from '../../shard/requests/rejection.ts';
import { StoreDamage } from '../../storage/lsm/pairs.ts';
import type { StagedSnapshot } from '../../storage/mvcc/staged-snapshot.ts';
import {
  type BackupHeader,
  badBackup,
  checkHeader,
  checkPreamble,
  preambleBytes,
  trailerBytes,
} from './backup-format.ts';

type Section = 'preamble' | 'header' | 'part' | 'trailer' | 'end';

const noRoom = new Failure('DISK_FULL', "This member's disk has no room for the backup.");

/**
 * Verifies a backup as it arrives, in chunks of any size. For a restore, it also writes the parts
 * to a staged snapshot.
 */
export class BackupReader {
  private readonly staged: StagedSnapshot | undefined;
  private readonly checkLevel: (featureLevel: number) => void;
  private readonly sum = createHash('sha256');
  private section: Section = 'preamble';
  private missingBytes = preambleBytes;
  private pieces: Buffer[] = [];
  private header: BackupHeader | undefined;
  private partCount = 0;
  private receivedBytes = 0;

  /** `checkLevel` throws a `Rejection` to refuse the backup, before any part is staged. */
  constructor(staged: StagedSnapshot | undefined, checkLevel: (featureLevel: number) => void) {
    this.staged = staged;
    this.checkLevel = checkLevel;
  }

  add(data: Buffer, reply: Reply<undefined>): void {
    let rest = data;

    while (rest.length > 0) {
      const piece = rest.subarray(0, this.missingBytes);
      const endsPart = this.section === 'part' && piece.length === this.missingBytes;
      const failure = attempt(() => this.take(piece));

      rest = rest.subarray(piece.length);

      if (failure !== undefined) {
        reply(failure);
        return;
      }

      if (endsPart && this.staged !== undefined) {
        this.store(this.staged, (problem) => (problem ? reply(problem) : this.add(rest, reply)));
        return;
      }
    }

    reply(undefined);
  }

  /** Call after the last chunk. Fails if the backup is incomplete. */
  finish(): BackupHeader | Failure {
    if (this.section !== 'end' || this.header === undefined) {
      return badBackup(`it is cut short, after ${this.receivedBytes} bytes`).failure;
    }

    if (this.staged !== undefined && this.staged.checkpoint === undefined) {
      return badBackup('it lacks some of the files that it lists').failure;
    }

    const { featureLevel = 0 } = this.header;

    // A member may have been restarted with a hold since the header was checked.
    return attempt(() => this.checkLevel(featureLevel)) ?? this.header;
  }

  private store(staged: StagedSnapshot, reply: Reply<undefined>): void {
    const failure = attempt(() => staged.endPart((hadRoom) => reply(hadRoom ? undefined : noRoom)));

    if (failure !== undefined) {
      reply(failure);
    }
  }

  private take(piece: Buffer): void {
    const { section, staged } = this;

    if (section === 'end' || (section === 'part' && staged?.checkpoint !== undefined)) {
      throw badBackup('it has more bytes than it should');
    }

    if (section !== 'trailer') {
      this.sum.update(piece);
    }

    if (section === 'part') {
      staged?.add(piece);
    } else {
      this.pieces.push(piece);
    }

    this.receivedBytes += piece.length;
    this.missingBytes -= piece.length;

    if (this.missingBytes === 0) {
      [this.section, this.missingBytes] = this.sectionAfter(Buffer.concat(this.pieces.splice(0)));
    }
  }

  private sectionAfter(content: Buffer): [Section, bytes: number] {
    if (this.section === 'preamble') {
      return ['header', checkPreamble(content)];
    }

    if (this.section === 'trailer') {
      if (!content.equals(this.sum.digest())) {
        throw badBackup('it has been altered, and fails its checksum');
      }

      return ['end', Infinity];
    }

    if (this.header === undefined) {
      this.header = checkHeader(content);
      this.checkLevel(this.header.featureLevel ?? 0);
    }

    const bytes = this.header.parts[this.partCount];

    this.partCount += 1;

    return bytes === undefined ? ['trailer', trailerBytes] : ['part', bytes];
  }
}

function attempt(step: () => void): Failure | undefined {
  try {
    return checked(step) ?? undefined;
  } catch (error) {
    if (error instanceof StoreDamage || error instanceof MalformedError) {
      return badBackup(`it has been altered (${error.message})`).failure;
    }

    throw error;
  }
}
