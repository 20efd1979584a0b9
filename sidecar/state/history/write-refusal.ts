import { type Abort, abort } from '../outcome.ts';
import type { Effects } from '../transactions/effects.ts';
import type { LinkState } from './history-metadata.ts';
import { longestMatch } from './settings.ts';

export function changeRefused(detail: string): Abort {
  return abort('CHANGE_REFUSED', '', detail);
}

/** Why this site may not commit these writes, or undefined if it may. */
export function refusalAt(link: LinkState, { writes }: Effects): Abort | undefined {
  const { site, mode, homes } = link.settings;
  const primary = link.target.at(-1)?.primary;

  if (link.lineage.length === 0) {
    return abort('WRONG_SITE', '', `The site ${site} has yet to copy the data of the primary.`);
  }

  if (mode === 'standby' && link.phase !== 'primary') {
    const advice = primary === site ? 'It is about to take over.' : `The primary is ${primary}.`;

    return abort('WRONG_SITE', '', `The site ${site} is a standby. ${advice}`);
  }

  for (const { key } of homes.length > 0 ? writes.list : []) {
    const home = longestMatch(homes, key)?.site ?? site;

    if (home !== site) {
      return abort('WRONG_SITE', key, `The key is written only at its home site, ${home}.`);
    }
  }

  return undefined;
}
