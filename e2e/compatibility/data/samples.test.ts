import { describe, expect, test } from 'vitest';
import { Quorate } from '../../../cli/testing/run.ts';
import { formatVersion } from '../../../sidecar/base/envelope.ts';
import { checkBackup, checkFolders } from './check-sample.ts';
import { loadSample, nameOfSample, storedSamples } from './sample.ts';

test('every format up to the current one has a sample', () => {
  const wanted = Array.from({ length: formatVersion }, (_, index) => nameOfSample(index + 1));

  expect(storedSamples(), 'Run `npm run compatibility:sample`').toEqual(wanted.sort());
});

describe.each(storedSamples())('%s', (name) => {
  test('its data folders open whole, and take writes', () => checkFolders(loadSample(name)));

  test('its backup restores whole, and takes writes', () => checkBackup(loadSample(name)));
});

// Without a sample to refuse, it would write one into the working tree.
test.runIf(storedSamples().includes(nameOfSample(formatVersion)))(
  'a sample is never written again',
  async () => {
    const writer = new Quorate([], {}, '', `${import.meta.dirname}/write-sample.ts`);

    expect(await writer.outcome).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`${nameOfSample(formatVersion)} exists`),
    });
  },
);
