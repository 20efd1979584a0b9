import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { compileCache } from '../cli/testing/run.ts';

test('the benchmark skips a missing peer, checks the data and writes its figures', async () => {
  const out = mkdtempSync(join(tmpdir(), 'quorate-bench-out-'));

  onTestFinished(() => rmSync(out, { recursive: true }));

  const program = fileURLToPath(new URL('./main.ts', import.meta.url));
  const brief = ['--repeats', '1', '--warm-up', '0.1', '--seconds', '0.3', '--scale', '0.001'];
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [program, 'kill', 'catch-up', ...brief, '--out', out],
    { env: { ...process.env, ...compileCache, XDG_CACHE_HOME: out } },
  );
  const { results, growth } = JSON.parse(readFileSync(join(out, 'results.json'), 'utf8'));

  expect(stdout).toMatch(/etcd is not installed, and is skipped. .*install\.sh/);
  expect(results).toMatchObject([{ name: 'kill', standings: [{ system: 'Quorate' }] }]);
  expect(results[0].standings[0].median.longestGapMs).toBeGreaterThan(0);
  expect(growth['catch-up'].map((row) => row.Phase)).toEqual(['before', 'catching up', 'after']);
  expect(readFileSync(join(out, 'chart.svg'), 'utf8')).toContain('leader killed');
});
