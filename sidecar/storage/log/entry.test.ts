import { expect, test } from 'vitest';
import { ByteReader, MalformedError } from '../../base/bytes.ts';
import { createBootstrapRecord, foundingConfiguration } from '../../group/bootstrap-record.ts';
import { decodeConfiguration, encodeConfiguration } from '../../group/configuration.ts';
import { decodeEntries, encodeEntries } from './entry.ts';

const id = '0123456789abcdef';
const founding = foundingConfiguration(createBootstrapRecord([{ id, name: 'a' }], id));
const payload = encodeConfiguration(founding);
const entry = { view: 1, kind: 'roster', sender: id, incarnation: 0, counter: 0, payload };
const kindOffset = 10;

test('a configuration of level 0 has the bytes that the first release wrote', () => {
  expect(String(payload)).toBe(
    `{"groupId":"${founding.groupId}","epoch":{"id":"${id}"},"view":0,"leader":"",` +
      `"arrangement":{"number":0,"protocol":"sequencer","participants":["${id}"],"reason":""},` +
      '"policy":{"ordering":"sequencer","replication":"certification",' +
      '"placement":{"member":"","zone":"","followsSender":false}},' +
      `"seats":[{"id":"${id}","name":"a","role":"voter","awaitsVote":false,"active":false}]}`,
  );
  expect(decodeConfiguration(payload, 0)).toEqual(founding);
  expect(decodeEntries(encodeEntries([entry]))).toEqual([entry]);
});

test('an unknown kind of entry is not read as commands', () => {
  const body = encodeEntries([entry]);

  body[kindOffset] = 2;

  expect(() => decodeEntries(body)).toThrow(/an entry is of kind 2/);
});

test('bytes after the last entry are not ignored', () => {
  const body = Buffer.concat([encodeEntries([entry]), Buffer.of(0)]);

  expect(() => decodeEntries(body)).toThrow(MalformedError);
});

test.each(['"view"', '"protocol"', '"ordering"', '"zone"', '"role"'])(
  'an unknown field beside %s is not dropped',
  (field) => {
    const newer = Buffer.from(String(payload).replace(field, `"future":1,${field}`));

    expect(() => decodeConfiguration(newer, 7)).toThrow(/position 7.*future.*Run a newer version/);
    expect(() => decodeEntries(encodeEntries([{ ...entry, payload: newer }]))).toThrow(
      MalformedError,
    );
  },
);

test('the flag of an optional field is 0 or 1', () => {
  expect(() => new ByteReader(Buffer.of(2, 0)).optional((reader) => reader.u8())).toThrow(
    MalformedError,
  );
});
