/** Sidecars run from the built package, as users run them. Stripping types would add to their memory. */

type LocalGroups = typeof import('../cli/local/local-group.ts');

const built: LocalGroups = await import(
  new URL('../dist/cli/local/local-group.js', import.meta.url).href
);

export const createGroup: LocalGroups['TemporaryGroup']['create'] = built.TemporaryGroup.create;
