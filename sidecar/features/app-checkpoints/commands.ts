import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { BinaryCommandType } from '../../state/command.ts';
import { jsonCommand } from '../../state/command.ts';
import { nameField } from '../../state/coordination/action.ts';
import { bounded, readValue } from '../../state/decoding.ts';
import type { StreamPosition } from '../../storage/mvcc/stream-format.ts';

/** Appends one chunk to the upload of an app checkpoint. Index 0 begins the upload. */
export interface AppendChunk {
  readonly kind: 'piece';
  readonly upload: Key;
  readonly index: number;
  readonly data: Buffer;
}

/**
 * Completes an upload, making it the checkpoint of a topic. `pieces` is the number of chunks, and
 * `place` is the point in the topic that the checkpoint covers.
 */
export interface CompleteUpload {
  readonly kind: 'seal';
  readonly upload: Key;
  readonly pieces: number;
  readonly topic: Key;
  readonly place: StreamPosition;
}

export const appendChunkCommand: BinaryCommandType<AppendChunk> = {
  kind: 'piece',
  tag: 14,
  level: 0,
  scope: 'feature',
  write(writer, { upload, index, data }) {
    writer.key(upload);
    writer.u32(index);
    writer.bytes(data);
  },
  read: (reader) => ({
    kind: 'piece',
    upload: bounded(reader.key(), 16, 16),
    index: reader.u32(),
    data: readValue(reader),
  }),
};

export const completeUploadCommand: BinaryCommandType<CompleteUpload> = {
  kind: 'seal',
  tag: 15,
  level: 0,
  scope: 'feature',
  write(writer, { upload, pieces, topic, place }) {
    writer.key(upload);
    writer.u32(pieces);
    writer.key(topic);
    writer.u48(place.revision);
    writer.u48(place.index);
  },
  read: (reader) => ({
    kind: 'seal',
    upload: bounded(reader.key(), 16, 16),
    pieces: reader.u32(),
    topic: bounded(reader.key(), 1, limits.maxTopicBytes),
    place: { revision: reader.u48(), index: reader.u48() },
  }),
};

/** Deletes every checkpoint of a topic. */
export const deleteCheckpointCommand = jsonCommand({
  kind: 'deleteCheckpoint',
  level: 1,
  scope: 'feature',
  freesSpace: () => true,
  fields: { topic: nameField },
});
