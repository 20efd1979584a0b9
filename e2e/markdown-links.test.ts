import { existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const root = fileURLToPath(new URL('..', import.meta.url));
const pages = globSync('**/*.md', { cwd: root, exclude: ['**/node_modules', 'dist'] });

/** A page without its code blocks, in which `#` and `](` mean something else. */
function proseOf(page: string): string {
  return readFileSync(join(root, page), 'utf8').replace(/^```.*?^```$/gms, '');
}

/** The anchors that GitHub gives a page's headings. It numbers the repeats of a heading from 1. */
function anchorsOf(page: string): string[] {
  const slugs = [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );

  return slugs.map((slug, index) => {
    const repeats = slugs.slice(0, index).filter((earlier) => earlier === slug).length;

    return repeats === 0 ? slug : `${slug}-${repeats}`;
  });
}

/** A page's relative links, each with its target as a path from the repository's root. */
function linksOf(page: string): { link: string; target: string; anchor?: string }[] {
  return [...proseOf(page).matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g)].map(([, link]) => {
    const [path, anchor] = link.split('#');

    return { link, target: path === '' ? page : join(dirname(page), path), anchor };
  });
}

test('every relative link leads to a file, and every anchor to a heading', () => {
  const broken = pages.flatMap((page) =>
    linksOf(page)
      .filter(
        ({ target, anchor }) =>
          !existsSync(join(root, target)) ||
          (anchor !== undefined && !anchorsOf(target).includes(anchor)),
      )
      .map(({ link }) => `${page}: ${link}`),
  );

  expect(pages).toContain('README.md');
  expect(broken).toEqual([]);
});

test.each(['README.md', 'docs/README.md'])('%s links to every page of the manual', (index) => {
  const linked = [index, ...linksOf(index).map(({ target }) => target)];
  const manual = pages.filter((page) => page.startsWith('docs/'));

  expect(manual.filter((page) => !linked.includes(page))).toEqual([]);
});
