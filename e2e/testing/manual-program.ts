import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import { temporaryPath } from '../../platform/testing/setup.ts';

/** Runs a page's TypeScript blocks as one program, which must print what their comments say. */
export async function runExamples(page: string, endpoint: string): Promise<void> {
  const manual = readFileSync(new URL(`../../docs/${page}`, import.meta.url), 'utf8');
  const blocks = [...manual.matchAll(/```ts\n(.*?)```/gs)].map((match) => match[1]);
  const program = `${blocks.join('\n').replace('await db.close();', '')}await db.close();`;
  const expected = [...program.matchAll(/console\.log.*\/\/ (.*)/g)].map((match) => match[1]);
  const path = join(temporaryPath(), 'manual.mts');

  writeFileSync(
    path,
    program
      .replaceAll("from 'quorate'", `from '${new URL('../../client/index.ts', import.meta.url)}'`)
      .replaceAll("from 'zod'", `from '${import.meta.resolve('zod')}'`),
  );

  const { stdout } = await promisify(execFile)(process.execPath, [path], {
    env: { QUORATE_ENDPOINT: endpoint },
  });

  expect(expected.length).toBeGreaterThan(1);
  expect(stdout.trimEnd().split('\n')).toEqual(expected);
}
