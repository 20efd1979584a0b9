/** How a member's status is shown, by `quorate` and by the plugin. */

import type { MemberStatus, Placement, Status } from '../../client/index.ts';
import { ByteFormat } from './byte-format.ts';
import { formatCount, formatLag, printLine, printTable } from './print.ts';

/** The status for `--json`, with key prefixes as text. `JSON.stringify` would list their bytes. */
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

export function printSummary(status: Status): void {
  printTable([
    ['Group', status.groupId ? `${status.group} (epoch ${status.epoch})` : status.group],
    ['Answered by', `${status.name} (${status.state}, version ${status.version})`],
    ...(status.waitingFor ? [['Waiting for', status.waitingFor]] : []),
    ['Leader', status.leader || 'none'],
    ['Placed', describePlacement(status.placement)],
    ['View', String(status.view)],
    ['Ordering', describeOrdering(status)],
    ['Replication', status.replication],
    ['Feature level', describeFeatureLevel(status)],
    ['Committed', String(status.committed)],
    ...mergeFacts(status),
  ]);
  printLine('');
}

function describeOrdering({ ordering, wantedOrdering, orderingReason }: Status): string {
  return ordering === wantedOrdering ? ordering : `${ordering} (${orderingReason})`;
}

/** With the members that keep it from rising, if any member's version supports more. */
function describeFeatureLevel({ featureLevel, members }: Status): string {
  const holders = members
    .filter(
      ({ reachable, offeredFeatureLevel }) => !reachable || offeredFeatureLevel <= featureLevel,
    )
    .map((member) => `${member.name} ${describeHolder(member, featureLevel)}`);
  const couldRise = members.some(
    ({ supportedFeatureLevel }) => supportedFeatureLevel > featureLevel,
  );

  return couldRise && holders.length > 0
    ? `${featureLevel} (not raised: ${holders.join(', ')})`
    : String(featureLevel);
}

function describeHolder(
  { reachable, supportedFeatureLevel }: MemberStatus,
  featureLevel: number,
): string {
  if (!reachable) {
    return 'is unreachable';
  }

  return supportedFeatureLevel > featureLevel ? 'has a hold' : 'runs an older version';
}

export function describePlacement({ member, zone, followsSender }: Placement): string {
  const preferences = [
    member && `on ${member}`,
    zone && `in the zone ${zone}`,
    followsSender && 'with the dominant sender',
  ];

  return preferences.filter(Boolean).join(', then ') || 'anywhere';
}

export function notes(member: MemberStatus, leader: string): string[] {
  const candidates = [
    member.name === leader && 'leader',
    member.zone !== '' && `zone ${member.zone}`,
    !member.reachable && 'unreachable',
    member.halted ? 'halted: needs a newer version' : member.lagging && 'lagging',
    member.diskFull && 'disk full',
    member.cannotHear.length > 0 && `cannot hear ${member.cannotHear.join(' or ')}`,
  ];

  return candidates.filter((note) => note !== false);
}

/** The summary's rows on merges and sites. A group that uses neither has none. */
function mergeFacts(status: Status): string[][] {
  const { merging, tentative, conflicts, diverged, separateMembers, site } = status;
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

  if (separateMembers.length > 0) {
    const names = separateMembers.map(({ name }) => name).join(', ');

    rows.push(['Separate', `${names}: of another recovery or restore. See quorate rejoin --help`]);
  }

  if (site !== undefined) {
    const unreachable = site.peers.filter(({ reachable }) => !reachable).map((peer) => peer.site);
    const remarks = [
      site.settings.mode,
      site.state,
      site.state !== 'primary' && `${formatLag(site.lagMs)} behind`,
      site.unmerged > 0 && `${formatCount(site.unmerged)} unmerged`,
      unreachable.length > 0 && `cannot reach ${unreachable.join(' or ')}`,
    ];

    rows.push(['Site', `${site.settings.site} (${remarks.filter(Boolean).join(', ')})`]);
  }

  return rows;
}

export function printMembers({ members, leader }: Status): void {
  const rows = members.map((member) => [
    member.name,
    member.role,
    member.endpoint || '-',
    String(member.applied),
    notes(member, leader).join(', '),
  ]);

  printTable([['NAME', 'ROLE', 'ENDPOINT', 'APPLIED', 'NOTES'], ...rows]);
}
