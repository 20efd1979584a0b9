/** What `quorate sites status` prints. */

import type { SiteStatus } from '../../../client/index.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { formatCount, formatLag, printLine, printTable } from '../../output/print.ts';
import { withPrefixField } from '../../output/status.ts';

const format = new ByteFormat({});

export function toJson(status: SiteStatus): object {
  const { settings } = status;
  const homes = settings.homes.map((home) => withPrefixField(home));

  return { ...status, settings: { ...settings, homes } };
}

export function printSites(status: SiteStatus): void {
  const { settings, state, primary, term, position, lagMs, unmerged, messageGaps, peers } = status;

  printTable([
    ['Site', `${settings.site} (${state})`],
    ['Service', settings.service],
    ['Mode', settings.mode],
    ['Primary', primary ? `${primary} (term ${term})` : 'not known yet'],
    ['Position', String(position)],
    ['Lag', formatLag(lagMs)],
    ['Unmerged', formatCount(unmerged)],
    ['Topics', settings.topics.join(', ') || 'none'],
    ...(status.isReset ? [['Reset', "its data will be replaced by the primary's"]] : []),
    ...(messageGaps > 0 ? [['Message gaps', formatCount(messageGaps)]] : []),
    ...settings.homes.map(({ prefix, site }) => ['Home', `${format.show(prefix)} at ${site}`]),
  ]);
  printLine('');
  printTable([
    ['SITE', 'STATE', 'LAG', 'NOTES'],
    ...peers.map((peer) => [
      peer.site,
      peer.state && !peer.reachable ? `was ${peer.state}` : peer.state || 'unknown',
      peer.reachable ? formatLag(peer.lagMs) : '-',
      [!peer.reachable && 'unreachable:', peer.problem, peer.warning].filter(Boolean).join(' '),
    ]),
  ]);
}
