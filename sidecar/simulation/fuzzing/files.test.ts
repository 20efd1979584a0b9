/** Random corruption must be detected. Corruption with valid checksums must do no harm either. */

import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import { describe, expect, test } from 'vitest';
import { savedAs } from '../../../platform/testing/encodings.ts';
import { ByteWriter } from '../../base/bytes.ts';
import { seal, unseal } from '../../base/envelope.ts';
import { Failure, FatalError } from '../../base/failure.ts';
import { KiB } from '../../base/limits.ts';
import { preambleBytes, trailerBytes } from '../../features/backups/backup-format.ts';
import { BackupReader } from '../../features/backups/backup-reader.ts';
import { recoverLog } from '../../storage/log/recovery.ts';
import * as format from '../../storage/log/segment-format.ts';
import { scanSegment } from '../../storage/log/segment-scan.ts';
import { BlockWriter } from '../../storage/lsm/block.ts';
import { checkForeignFile, MetaBlocks } from '../../storage/lsm/file-format.ts';
import { StoreDamage } from '../../storage/lsm/pairs.ts';
import { StoreFolder } from '../../storage/lsm/store-folder.ts';
import { StagedSnapshot } from '../../storage/mvcc/staged-snapshot.ts';
import { StoreFixture } from '../../storage/mvcc/testing/store-fixture.ts';
import { backupAt } from '../divergence/member-data.ts';
import { FederationScenario } from '../divergence/testing/federation-scenario.ts';
import { put } from '../divergence/transactions.ts';
import { SeededRandom } from '../seeded-random.ts';
import { mangleBytes, withoutHanging } from './mangle.ts';

const runs = 500;
const scenario = new FederationScenario({
  members: 1,
  tuning: { segmentBytes: 8 * KiB, blockBytes: 64 },
});
const [machine] = scenario.machines;

for (let index = 0; index < 12; index += 1) {
  scenario.commit(machine, [put(`key/${index}`, 'value'.repeat(index))]);
}

function repeat(attempt) {
  const random = new SeededRandom(1);

  return Array.from({ length: runs }, () => withoutHanging(() => attempt(random)));
}

describe('a log segment', () => {
  const original = machine.drive.files.get(format.segmentName(1)).read(0, 8 * KiB);
  const diskWith = (bytes) => ({
    size: () => bytes.length,
    read: (_name, offset, length) => bytes.subarray(offset, offset + length),
  });

  function scan(bytes) {
    const batches = [];
    const visitor = { batch: (batch, entries) => batches.push({ batch, entries }), gap() {} };

    scanSegment(diskWith(bytes), 1, visitor);

    return { batches, ...recoverLog(diskWith(bytes), [1], 0) };
  }

  const { batches, index } = scan(original);
  const { segment } = batches[0].batch;
  const written = original.subarray(0, format.endOf(batches.at(-1).batch));
  const textOf = ({ entries }) => JSON.stringify(entries);

  test('that is damaged yields only what was written, and never loses its tail silently', () => {
    const known = new Set([undefined, ...batches.map(textOf)]);
    const alarms = repeat((random) => {
      const changed = mangleBytes(written, random);
      const isCut = changed.equals(written.subarray(0, changed.length));
      const found = scan(Buffer.concat([changed], isCut ? changed.length : original.length));

      expect(found.batches.every((batch) => known.has(textOf(batch)))).toBe(true);

      // Skip insertions and deletions. They shift bytes and so corrupt both copies of a batch's
      // descriptor, which no disk does.
      if ((isCut || changed.length === written.length) && found.damage === undefined) {
        expect(found.index.tail).toEqual(index.tail);
      }

      return found.damage !== undefined;
    });

    expect(new Set(alarms)).toEqual(new Set([true, false]));
  });

  test('that is forged with valid checksums yields well-formed batches, or stops the member', () => {
    const results = repeat((random) => {
      const bytes = Buffer.from(original);
      const slot = random.integer(0, batches.length - 1);
      const { batch } = batches[slot];
      const body = bytes.subarray(batch.offset + format.descriptorBytes, format.endOf(batch));
      const forge = (changes) =>
        format
          .encodeDescriptor(segment, slot, { ...batch, ...changes })
          .copy(bytes, format.slotOffset(slot));
      const far = random.pick([0, 1, 2 ** 20, 2 ** 32 - 1]);

      random.pick([
        () => seal(mangleBytes(unseal(bytes).body, random)).copy(bytes),
        () => forge({ [random.pick(['offset', 'bodyBytes'])]: far }),
        () => forge({ [random.pick(['previous', 'last'])]: { view: far, position: far } }),
        () => {
          mangleBytes(body, random).copy(body);
          forge({ bodyChecksum: format.checksumOf(segment, body) });
        },
      ])();

      let found = [];

      try {
        found = scan(bytes).batches;
      } catch (error) {
        expect(error).toBeInstanceOf(FatalError);
        expect(error.message).toMatch(/is not damaged.*Run a newer version/);

        return 'stopped';
      }

      for (const { batch, entries } of found.filter(({ entries }) => entries)) {
        expect(entries).toHaveLength(batch.last.position - batch.previous.position);
      }

      return 'read';
    });

    expect(new Set(results)).toEqual(new Set(['read', 'stopped']));
  });
});

describe('a backup, and the snapshot in it,', () => {
  const original = backupAt(scenario, machine);
  const headerEnd = preambleBytes + original.readUInt32BE(preambleBytes - 4);
  const manifestEnd = headerEnd + JSON.parse(original.subarray(preambleBytes, headerEnd)).parts[0];
  const fixture = new StoreFixture(1);

  function stage(bytes) {
    const disk = fixture.drive.mount(fixture.process);
    const staged = new StagedSnapshot(new StoreFolder({ disk, tuning: machine.options.tuning }));
    const reader = new BackupReader(staged, () => {});
    let result = { group: 'no answer' };

    reader.add(bytes, (failure) => {
      result = failure ?? reader.finish();
    });
    fixture.runFor(10_000);
    staged.close();

    return result instanceof Failure ? `${result.reason}: ${result.message}` : result.group;
  }

  test('is accepted unchanged, and refused after any change', () => {
    expect(stage(original)).toBe('east');

    repeat((random) => expect(stage(mangleBytes(original, random))).toMatch(/^BAD_BACKUP/));
  });

  test.each(Object.entries(savedAs))('says that it has been turned into %s', (_how, save) => {
    expect(stage(save(original.toString()))).toMatch(/saved or sent as text/);
  });

  test('says that it has been compressed', () => {
    expect(stage(gzipSync(original))).toMatch(/gzip/);
  });

  test('with a forged header or manifest is accepted or refused, and never throws', () => {
    const results = repeat((random) => {
      const bytes = Buffer.from(original);
      const header = bytes.subarray(preambleBytes, headerEnd);
      const manifest = bytes.subarray(headerEnd, manifestEnd);

      if (random.happens(0.2)) {
        mangleBytes(header, random).copy(header);
      } else {
        const { body } = unseal(manifest);

        seal(Buffer.concat([mangleBytes(body, random)], body.length)).copy(manifest);
      }

      const content = bytes.subarray(0, -trailerBytes);

      return stage(Buffer.concat([content, createHash('sha256').update(content).digest()]));
    });

    expect(new Set(results.map((result) => result.startsWith('BAD_BACKUP')))).toEqual(
      new Set([true, false]),
    );
  });
});

test('a forged file of a snapshot is refused, or can be read in order', () => {
  const build = (pairs) => {
    const writer = new BlockWriter(new ByteWriter());

    for (const [key, value] of pairs) {
      writer.add(key, value);
    }

    return writer.finish();
  };
  const sound = build(['a', 'bb', 'c', 'dddd'].map((key) => [key, Buffer.from(`<${key}>....`)]));

  const verdicts = repeat((random) => {
    const part = random.pick(['block', 'index', 'filter', 'none']);
    const maybe = (name, bytes) => (name === part ? mangleBytes(bytes, random) : bytes);
    const block = maybe('block', sound);
    const handle = new ByteWriter();

    handle.u32(block.length);
    handle.u32(crc32(block));

    const index = maybe('index', build([['dddd', handle.finish()]]));
    const tail = Buffer.concat([index, maybe('filter', Buffer.alloc(64, 0xff))]);
    const content = Buffer.concat([block, tail]);
    const summary = {
      firstKey: 'a',
      lastKey: 'dddd',
      indexOffset: block.length,
      filterOffset: block.length + index.length,
      bytes: content.length,
      checksum: crc32(tail),
    };

    try {
      checkForeignFile(summary, content);
    } catch (error) {
      expect(error).toBeInstanceOf(StoreDamage);
      expect(part).not.toBe('none');

      return 'refused';
    }

    const read = new MetaBlocks(summary, tail).blockIn(content, 0, 0);

    expect(read.length).toBeLessThan(block.length);

    const keys = Array.from({ length: read.length }, (_, at) => read.keyAt(at));

    expect(keys.map((key) => read.seek(key))).toEqual([...keys.keys()]);

    return 'read';
  });

  expect(new Set(verdicts)).toEqual(new Set(['refused', 'read']));
});
