import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { compileCache } from '../cli/testing/run.ts';

test('the benchmark runs, passes its checks of the data and prints its figures', async () => {
  const program = fileURLToPath(new URL('./main.ts', import.meta.url));
  const brief = ['--repeats', '1', '--warm-up', '0.1', '--seconds', '0.3', '--json'];
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [program, 'puts', 'kill', ...brief],
    {
      env: { ...process.env, ...compileCache },
    },
  );
  const figures = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

  expect(figures).toMatchObject([
    { name: 'puts', unit: '/s' },
    { name: 'kill', unit: 'ms' },
  ]);

  for (const { median, runs } of figures) {
    expect(median).toBeGreaterThan(0);
    expect(runs).toEqual([median]);
  }
});
