/** What status says of merges and sites. */

import type { Status } from '../client/index.ts';
import { ByteFormat } from './byte-format.ts';
import { formatCount } from './output.ts';

/** With prefixes as text, where `JSON.stringify` would list their bytes. */
export function statusJson(status: Status): object {
  const { merging, site } = status;

  return {
    ...status,
    merging: { ...merging, rules: merging.rules.map((rule) => withPrefixField(rule)) },
    site: site && {
      ...site,
      settings: {
        ...site.settings,
        homes: site.settings.homes.map((home) => withPrefixField(home)),
      },
    },
  };
}

export function withPrefixField(
  { prefix, ...rest }: { readonly prefix: Buffer },
  format: ByteFormat = new ByteFormat({}),
): object {
  return { ...format.field('prefix', prefix), ...rest };
}

/** Rows of a summary. A group that uses none of this has none. */
export function mergeFacts({ merging, tentative, conflicts, diverged, site }: Status): string[][] {
  const allowance = merging.tentative ? 'allowed' : 'not allowed';
  const rows: string[][] = [];

  if (merging.tentative || tentative > 0) {
    rows.push(['Tentative', `${allowance}, ${formatCount(tentative)} pending on this member`]);
  }

  if (conflicts > 0) {
    rows.push(['Conflicts', `${formatCount(conflicts)} open`]);
  }

  for (const { id, epoch, state, reason } of diverged) {
    rows.push(['Diverged', `${id} of epoch ${epoch} is ${state}${reason && `: ${reason}`}`]);
  }

  if (site !== undefined) {
    const unreachable = site.peers.filter(({ reachable }) => !reachable).map((peer) => peer.site);
    const remarks = [
      site.settings.mode,
      site.state,
      site.state !== 'primary' && `${formatCount(site.lagMs)} ms behind`,
      site.unmerged > 0 && `${formatCount(site.unmerged)} unmerged`,
      unreachable.length > 0 && `cannot reach ${unreachable.join(' or ')}`,
    ];

    rows.push(['Site', `${site.settings.site} (${remarks.filter(Boolean).join(', ')})`]);
  }

  return rows;
}
