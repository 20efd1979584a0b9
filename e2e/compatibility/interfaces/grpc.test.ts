import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryPath } from '../../../platform/testing/setup.ts';
import { root } from '../root.ts';
import { baselineFolder } from './baseline.ts';
import { breaksOfGrpc } from './grpc.ts';

function breaksAfter(pattern, replacement) {
  const tree = temporaryPath();
  const file = join(tree, 'proto/quorate/v1/coordination.proto');

  for (const path of ['buf.yaml', 'proto/quorate']) {
    cpSync(join(root, path), join(tree, path), { recursive: true });
  }

  expect(readFileSync(file, 'utf8')).toMatch(pattern);
  writeFileSync(file, readFileSync(file, 'utf8').replace(pattern, replacement));

  return breaksOfGrpc(tree, join(baselineFolder, 'grpc.yaml'));
}

test('a new field passes', () => {
  expect(breaksAfter('bool held = 1;', '$& string colour = 999;')).toEqual([]);
});

test.each([
  ['a removed field', 'bool held = 1;', '', /"held".*"LockResponse".*deleted/],
  ['a retyped field', 'bool held = 1;', 'string held = 1;', /"held".*changed type/],
  ['a removed method', /rpc Unlock\(.*/, '', /"Unlock".*deleted/],
])('%s fails', (_, pattern, replacement, complaint) => {
  expect(breaksAfter(pattern, replacement)).toEqual([expect.stringMatching(complaint)]);
});

test('a missing baseline is an error', () => {
  expect(() => breaksOfGrpc(root, join(temporaryPath(), 'none.yaml'))).toThrow('could not compare');
});
