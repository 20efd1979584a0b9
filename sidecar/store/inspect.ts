import { ByteReader, ByteWriter } from '../base/bytes.ts';
import { formatVersion, seal, unseal } from '../base/envelope.ts';
import type { BackingReader, Key, Pair } from '../base/environment.ts';
import { type Mark, origin } from '../base/mark.ts';
import { endOfSpaces, isSound, rehash, spaces } from './record.ts';

/** What a backing holds: the state after one log entry. Written together with that state. */
export interface Checkpoint {
  readonly mark: Mark;
  readonly revision: number;
  readonly hash: number;
}

export type Inspection =
  | { readonly kind: 'sound'; readonly checkpoint: Checkpoint }
  | { readonly kind: 'damaged'; readonly cause: string }
  | { readonly kind: 'newer'; readonly format: number };

export const checkpointKey: Key = `${spaces.checkpoint}checkpoint`;

export function encodeCheckpoint({ mark, revision, hash }: Checkpoint): Buffer {
  const writer = new ByteWriter();

  for (const field of [mark.view, mark.position, revision, hash]) {
    writer.u48(field);
  }

  return seal(writer.finish());
}

/** A backing without a checkpoint is empty, and stands at the origin. */
export function decodeCheckpoint(stored: Buffer | undefined): Inspection {
  if (stored === undefined) {
    return { kind: 'sound', checkpoint: { mark: origin, revision: 0, hash: 0 } };
  }

  const opened = unseal(stored);

  if (opened === undefined) {
    return { kind: 'damaged', cause: 'its checkpoint record fails its checksum' };
  }

  if (opened.format > formatVersion) {
    return { kind: 'newer', format: opened.format };
  }

  const reader = new ByteReader(opened.body);
  const mark = { view: reader.u48(), position: reader.u48() };

  return { kind: 'sound', checkpoint: { mark, revision: reader.u48(), hash: reader.u48() } };
}

/** Checks a whole backing, given its pairs in order: none altered, none missing and none extra. */
export class Inspector {
  private checkpoint: Buffer | undefined;
  private hash = 0;
  private lastKey: Key = '';
  private fault: string | undefined;

  /** False once a fault has been found. */
  add([key, record]: Pair): boolean {
    if (key <= this.lastKey) {
      this.fault ??= 'its keys are out of order';
    } else if (key === checkpointKey) {
      this.checkpoint = record;
    } else if (isSound(key, key.slice(1), record)) {
      this.hash = rehash(this.hash, undefined, record);
    } else {
      this.fault ??= 'a record fails its checksum';
    }

    this.lastKey = key;

    return this.fault === undefined;
  }

  finish(): Inspection {
    const result = decodeCheckpoint(this.checkpoint);

    if (result.kind === 'sound' && this.fault !== undefined) {
      return { kind: 'damaged', cause: this.fault };
    }

    return result.kind === 'sound' && result.checkpoint.hash !== this.hash
      ? { kind: 'damaged', cause: 'its records do not add up to its state hash' }
      : result;
  }
}

export function inspectStore(reader: BackingReader): Inspection {
  const inspector = new Inspector();

  for (const pair of reader.range(spaces.checkpoint, endOfSpaces, false)) {
    // A scan walks only the leaves, so a damaged branch page shows in a look-up alone.
    if (reader.get(pair[0])?.length !== pair[1].length) {
      return { kind: 'damaged', cause: 'a record cannot be found by its key' };
    }

    if (!inspector.add(pair)) {
      break;
    }
  }

  return inspector.finish();
}
