/** What a later version might store or send must never be read as nothing, or mended as damage. */

import { expect, test } from 'vitest';
import { seal, unseal } from '../../base/envelope.ts';
import * as format from '../../storage/log/segment-format.ts';
import { scanSegment } from '../../storage/log/segment-scan.ts';
import { recordOf } from '../../storage/mvcc/record.ts';
import {
  decodeHead,
  decodeSpan,
  encodeHead,
  encodeSpan,
} from '../../storage/mvcc/stream-format.ts';
import { encodeFrame } from '../../transport/wire.ts';
import { put, Scenario } from './testing/scenario.ts';

/** A group of one that has been stopped, with a checkpoint and a log. */
function stoppedMember() {
  const lines = [];
  const scenario = new Scenario({ founders: 1, narrate: (line) => lines.push(line) });
  const [machine] = scenario.form();

  scenario.commit(machine, put('key', 'value'));
  machine.stop();
  scenario.runFor(3000);

  const disk = machine.drive.files;
  const read = (name) => Buffer.from(disk.get(name).read(0, 1 << 20));
  const write = (name, bytes) => disk.get(name).write({ offset: 0, bytes });
  const reseal = (name, change) => write(name, seal(change(unseal(read(name)).body)));

  function restart() {
    lines.length = 0;
    scenario.unchecked.add(machine);
    machine.start();
    scenario.runFor(100);

    return lines.join('\n');
  }

  return { machine, names: [...disk.keys()].sort(), read, write, reseal, restart };
}

const addByte = (body) => Buffer.concat([body, Buffer.of(0)]);
const addField = (before) => (body) =>
  Buffer.from(String(body).replace(`"${before}"`, `"future":1,"${before}"`));
const renameDataFamily = (body) =>
  Buffer.from(body.toString('latin1').replace('\0\x01d', '\0\x01Z'), 'latin1');
const manifestIn = (names) => names.findLast((name) => name.endsWith('.manifest'));

function changeLastBatch({ read, write }, change) {
  const name = format.segmentName(1);
  const bytes = read(name);
  const batches = [];
  const disk = {
    size: () => bytes.length,
    read: (_, at, length) => bytes.subarray(at, at + length),
  };

  scanSegment(disk, 1, { batch: (batch) => batches.push(batch), gap() {} });

  const slot = batches.length - 1;
  const batch = batches[slot];
  const body = bytes.subarray(batch.offset + format.descriptorBytes, format.endOf(batch));
  const changes = change(body, batch);
  const bodyChecksum = format.checksumOf(batch.segment, body);
  const descriptor = format.encodeDescriptor(batch.segment, slot, {
    ...batch,
    bodyChecksum,
    ...changes,
  });

  descriptor.copy(bytes, format.slotOffset(slot));
  descriptor.copy(bytes, batch.offset);
  write(name, bytes);
}

test.each([
  ['the member record', /future/, ({ reseal }) => reseal('member.0', addField('incarnation'))],
  ['the bootstrap record', /future/, ({ reseal }) => reseal('member.0', addField('ancestors'))],
  ["the log's manifest", /future/, ({ reseal }) => reseal('manifest.0', addField('last'))],
  ["a segment's header", /a header of/, ({ reseal }) => reseal(format.segmentName(1), addByte)],
  [
    'a log entry',
    /an entry is of kind 7/,
    (member) => changeLastBatch(member, (body) => void body.writeUInt8(7, 10)),
  ],
  [
    "a batch's descriptor",
    /number of entries/,
    (member) =>
      changeLastBatch(member, (_, { last }) => ({
        last: { ...last, position: last.position + 1 },
      })),
  ],
  [
    "the store's manifest",
    /unknown bytes/,
    ({ reseal, names }) => reseal(manifestIn(names), addByte),
  ],
  [
    'the list of column families',
    /unknown column family \W+Z/,
    ({ reseal, names }) => reseal(manifestIn(names), renameDataFamily),
  ],
])('a member does not start with something unknown in %s', (_, cause, change) => {
  const member = stoppedMember();

  change(member);

  const log = member.restart();

  expect(member.machine.running).toBeUndefined();
  expect(log).toMatch(/is not damaged.*Run a newer version/);
  expect(log).toMatch(cause);
});

test('a member that can read neither copy of its record says so', () => {
  const { write, restart } = stoppedMember();

  write('member.0', Buffer.alloc(8));
  write('member.1', Buffer.alloc(8));

  expect(restart()).toContain('both copies of the member record are damaged');
});

test("unknown fields of a stream's head or span are not dropped", () => {
  const head = decodeHead(undefined);

  expect(decodeHead(recordOf(1, encodeHead(head)))).toEqual(head);
  expect(() => decodeHead(recordOf(1, addByte(encodeHead(head))))).toThrow(/unknown bytes/);
  expect(() => decodeSpan(recordOf(1, addByte(encodeSpan(head.open))))).toThrow(/unknown bytes/);
});

test('a message of an unknown type is counted and logged', () => {
  const lines = [];
  const scenario = new Scenario({ narrate: (line) => lines.push(line) });
  const [leader, follower] = scenario.form();

  leader.running.process.run(() =>
    leader.parts.group.links.send(follower.status.id, 'control', encodeFrame('future', {})),
  );
  scenario.runFor(50);

  expect(follower.member.counters).toMatchObject({ unknownFrames: 1, malformedFrames: 0 });
  expect(lines.join('\n')).toMatch(/dropped a message of an unknown type.*future/);
});
