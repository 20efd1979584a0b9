import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryPath } from '../../../platform/testing/setup.ts';
import { baselineFolder, interfaces, updateBaseline } from './baseline.ts';

test.each(interfaces)('the working tree keeps all of $file', async ({ file, breaks }) => {
  expect(await breaks(join(baselineFolder, file))).toEqual([]);
});

test('an update adds what is new, but writes nothing if anything would be dropped', async () => {
  const folder = temporaryPath();
  const chosen = interfaces.filter(({ file }) => ['resources.yaml', 'chart.yaml'].includes(file));
  const [resources, chart] = [join(folder, 'resources.yaml'), join(folder, 'chart.yaml')];

  cpSync(baselineFolder, folder, { recursive: true });
  writeFileSync(resources, '{}');
  writeFileSync(chart, 'values colour: {type: string}');

  expect(await updateBaseline(folder, chosen)).toEqual(['values colour: is gone']);
  expect(readFileSync(resources, 'utf8')).toBe('{}');
  expect(readFileSync(chart, 'utf8')).toBe('values colour: {type: string}');

  writeFileSync(chart, '{}');

  expect(await updateBaseline(folder, chosen)).toEqual([]);
  expect(readFileSync(resources, 'utf8')).toContain('\nBackup v1alpha1 spec: {');
  expect(readFileSync(chart, 'utf8')).toContain('\nvalues replicas: {');
});
