/** A manifest lists the files of one version. The highest-numbered manifest is the current one. */

import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import { seal, unsealFile } from '../../base/envelope.ts';
import type { FileSummary } from './file-format.ts';
import { StoreDamage } from './pairs.ts';
import type { SortedRun } from './run.ts';
import type { SortedFile } from './sorted-file.ts';
import { type ColumnFamilyTree, Version } from './version.ts';

type FileOpener = (name: string, summary: FileSummary) => SortedFile;

export function encodeManifest({ checkpoint, trees }: Version): Buffer {
  const { logId, revision, hash } = checkpoint;
  const writer = new ByteWriter();

  for (const field of [logId.view, logId.position, revision, hash]) {
    writer.u48(field);
  }

  writer.list([...trees], (_, [columnFamily, { liveBytes, runs }]) => {
    writer.key(columnFamily);
    writer.u48(liveBytes);
    writer.list(runs, writeRun);
  });

  return seal(writer.finish());
}

/**
 * Throws `StoreDamage` if the bytes fail their checksum, and `MalformedError` if they pass it and
 * cannot be decoded. `name` is used only in error messages.
 */
export function decodeManifest(name: string, sealed: Buffer, open: FileOpener): Version {
  const body = unsealFile(name, sealed);

  if (body === undefined) {
    throw new StoreDamage('its manifest fails its checksum');
  }

  const reader = new ByteReader(body);
  const logId = { view: reader.u48(), position: reader.u48() };
  const checkpoint = { logId, revision: reader.u48(), hash: reader.u48() };
  const trees = reader.list((): [string, ColumnFamilyTree] => [
    reader.key(),
    { liveBytes: reader.u48(), runs: reader.list(() => readRun(reader, open)) },
  ]);

  return reader.whole(new Version(checkpoint, new Map(trees)));
}

function writeRun(writer: ByteWriter, { id, compactedThrough, revision, files }: SortedRun): void {
  writer.u48(id);
  writer.key(compactedThrough);
  writer.u48(revision);
  writer.list(files, (_, { name, summary }) => {
    writer.key(name);
    writer.key(summary.firstKey);
    writer.key(summary.lastKey);
    writer.u32(summary.indexOffset);
    writer.u32(summary.filterOffset);
    writer.u32(summary.bytes);
    writer.u32(summary.checksum);
  });
}

function readRun(reader: ByteReader, open: FileOpener): SortedRun {
  return {
    id: reader.u48(),
    compactedThrough: reader.key(),
    revision: reader.u48(),
    files: reader.list(() =>
      open(reader.key(), {
        firstKey: reader.key(),
        lastKey: reader.key(),
        indexOffset: reader.u32(),
        filterOffset: reader.u32(),
        bytes: reader.u32(),
        checksum: reader.u32(),
      }),
    ),
  };
}
