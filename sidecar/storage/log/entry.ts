import { z } from 'zod';
import { ByteReader, ByteWriter, MalformedError } from '../../base/bytes.ts';
import { bytes, count } from '../../base/log-id.ts';
import { idSchema, isConfigurationPayload } from '../../group/configuration.ts';

/**
 * One position of the log: a configuration (kind `roster`, its name on the wire), or a batch of one
 * sender's commands.
 */
export interface Entry {
  /** The view that ordered it. */
  readonly view: number;
  readonly kind: 'roster' | 'commands';
  readonly sender: string;
  readonly incarnation: number;
  /**
   * Counts the batches of one incarnation from 1. In a configuration entry, it is the position of
   * the previous configuration.
   */
  readonly counter: number;
  readonly payload: Buffer;
}

export const proposalFields = {
  kind: z.enum(['roster', 'commands']),
  sender: idSchema,
  incarnation: count,
  counter: count,
  payload: bytes,
};

export const entrySchema: z.ZodType<Entry> = z
  .object({ view: count, ...proposalFields })
  .refine(isWellFormed);

export function isWellFormed({ kind, payload }: Pick<Entry, 'kind' | 'payload'>): boolean {
  return kind !== 'roster' || isConfigurationPayload(payload);
}

/** An upper bound on an entry's size on disk or on the wire. */
export function entryBytes(entry: Pick<Entry, 'payload'>): number {
  return entry.payload.length + 96;
}

export function encodeEntries(entries: readonly Entry[]): Buffer {
  const writer = new ByteWriter(entries.reduce((sum, entry) => sum + entryBytes(entry), 4));

  writeEntries(writer, entries);

  return writer.finish();
}

export function writeEntries(writer: ByteWriter, entries: readonly Entry[]): void {
  writer.list(entries, (_, entry) => {
    writer.u48(entry.view);
    writer.u8(entry.kind === 'roster' ? 0 : 1);
    writer.key(entry.sender);
    writer.u48(entry.incarnation);
    writer.u48(entry.counter);
    writer.bytes(entry.payload);
  });
}

/** Throws `MalformedError` unless this version understands every byte of the body. */
export function decodeEntries(body: Buffer): Entry[] {
  const reader = new ByteReader(body);
  const entries = reader.whole(reader.list(readEntry));

  if (!entries.every(isWellFormed)) {
    throw new MalformedError('a configuration has unknown or invalid fields');
  }

  return entries;
}

function readKind(reader: ByteReader): Entry['kind'] {
  const code = reader.u8();

  if (code > 1) {
    throw new MalformedError(`an entry is of kind ${code}`);
  }

  return code === 0 ? 'roster' : 'commands';
}

function readEntry(reader: ByteReader): Entry {
  return {
    view: reader.u48(),
    kind: readKind(reader),
    sender: reader.key(),
    incarnation: reader.u48(),
    counter: reader.u48(),
    payload: reader.bytes(),
  };
}
