import { ByteWriter, readKey, writeKey } from '../../base/bytes.ts';
import type { Key } from '../../base/environment.ts';
import { BatchReader } from '../transaction-codec.ts';
import { type Cause, causes, type Deed, deedBytes } from './deed.ts';
import { readDeed, readHeld, readOneOf, writeDeed, writeHeld } from './deed-codec.ts';

export const settlements = ['kept-survivor', 'last-writer', 'procedure'] as const;

export type Settlement = (typeof settlements)[number];

/** A deed that did not hold. `Conflict` in `merging.proto` says what each field means. */
export interface Conflict {
  readonly deed: Deed;
  readonly cause: Cause;
  readonly keys: readonly Key[];
  readonly settlement: Settlement;
  readonly displaced: readonly { readonly key: Key; readonly value: Buffer | null }[];
}

export function encodeConflict({ deed, cause, keys, settlement, displaced }: Conflict): Buffer {
  const writer = new ByteWriter(deedBytes(deed));

  writeDeed(writer, { ...deed, reads: [], ranges: [] });
  writer.key(cause);
  writer.list(keys, writeKey);
  writer.key(settlement);
  writer.list(displaced, (_, { key, value }) => {
    writer.key(key);
    writeHeld(writer, value);
  });

  return writer.finish();
}

export function decodeConflict(bytes: Buffer): Conflict {
  const reader = new BatchReader(bytes);

  return {
    deed: readDeed(reader),
    cause: readOneOf(reader, causes),
    keys: reader.list(readKey),
    settlement: readOneOf(reader, settlements),
    displaced: reader.list(() => ({ key: reader.key(), value: readHeld(reader) })),
  };
}
