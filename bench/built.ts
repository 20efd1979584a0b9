/**
 * Sidecars run from the built package, as users run them. Node's type stripping would add to their
 * memory.
 */

type LocalGroups = typeof import('../cli/local/local-group.ts');
type LocalSites = typeof import('../cli/local/local-sites.ts');

const built = (path: string) => import(new URL(`../dist/${path}`, import.meta.url).href);

const groups: LocalGroups = await built('cli/local/local-group.js');
const sites: LocalSites = await built('cli/local/local-sites.js');

export const createGroup: LocalGroups['TemporaryGroup']['create'] = groups.TemporaryGroup.create;
export const createSites: LocalSites['createSites'] = sites.createSites;
