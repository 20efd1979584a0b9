import { globSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const root = new URL('..', import.meta.url);
const read = (path) => readFileSync(new URL(path, root), 'utf8');
const squeeze = (text) => text.replace(/\s+/g, ' ').trim();

test('the code that the guide to adding a command quotes is the real code', () => {
  const quoted = [...read('docs/contributing.md').matchAll(/^```ts\n(.*?)^```$/gms)];
  const source = squeeze(
    globSync(['sidecar/features/app-checkpoints/*.ts', 'client/feeds/checkpoints.ts'], {
      cwd: root,
    })
      .map(read)
      .join(''),
  );

  expect(quoted).toHaveLength(5);
  expect(quoted.map(([, code]) => squeeze(code)).filter((code) => !source.includes(code))).toEqual(
    [],
  );
});
