import { PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import { Progress } from './progress.ts';

function drawnOn(isTTY) {
  const output = Object.assign(new PassThrough(), { isTTY });
  const progress = new Progress('Saving', output);

  progress.show(2 ** 20, 2 ** 22);
  progress.show(2 ** 22, 2 ** 22);
  progress.clear();

  return String(output.read() ?? '');
}

test('a bar is redrawn in place and then cleared, on a terminal only', () => {
  expect(drawnOn(true).split('\r\x1b[K')).toEqual([
    '',
    'Saving [######------------------] 25% of 4.00 MiB',
    'Saving [########################] 100% of 4.00 MiB',
    '',
  ]);
  expect(drawnOn(false)).toBe('');
});
