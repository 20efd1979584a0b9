import { z } from 'zod';
import { ByteReader, ByteWriter, unlessMalformed } from '../../base/bytes.ts';
import { bytes, count } from '../../base/log-id.ts';
import { decodeConfiguration, idSchema } from '../../group/configuration.ts';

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
  return kind !== 'roster' || decodeConfiguration(payload, 0) !== undefined;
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

/** Undefined if the body is malformed. */
export function decodeEntries(body: Buffer): Entry[] | undefined {
  const entries = unlessMalformed(() => new ByteReader(body).list(readEntry));

  return entries?.every(isWellFormed) ? entries : undefined;
}

function readEntry(reader: ByteReader): Entry {
  return {
    view: reader.u48(),
    kind: reader.u8() === 0 ? 'roster' : 'commands',
    sender: reader.key(),
    incarnation: reader.u48(),
    counter: reader.u48(),
    payload: reader.bytes(),
  };
}
