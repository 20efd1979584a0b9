import { type SiteStatus, type Status, unknownLagMs } from '../../../client/index.ts';
import {
  type ConditionReason,
  type ConditionValue,
  conditionOf,
  reconciled,
  toConditions,
  truncateMessage,
} from '../../reconciliation/conditions.ts';
import { conditionEvent, normal, type ResourceEvent } from '../../reconciliation/events.ts';
import type { LinkStatus, SiteLink } from '../schema.ts';
import { decideLinkStep, describeLinkStep, spentRequestOf } from './step.ts';

export interface LinkObservation {
  readonly link: SiteLink;
  readonly nowMs: number;
  readonly hasService: boolean;
  /** The status that the group's leader reports. Undefined if there is no leader. */
  readonly group: Pick<Status, 'site'> | undefined;
  readonly readyRelays: number;
  readonly address: string | undefined;
}

/**
 * The status has no field that changes while the site keeps up, so the operator never writes to a
 * healthy link.
 */
export function decideLinkStatus(
  observation: LinkObservation,
  problem: ConditionReason | undefined,
): LinkStatus {
  const { link, nowMs, group, readyRelays, address } = observation;
  const site = group?.site;
  const connection = connectedCondition(site);
  const obstacle = problem ?? obstacleOf(observation, connection);
  const lagSeconds = site && roundLag(site.lagMs);
  const isBehind = lagSeconds !== 0 || site?.state === 'handing-back';

  return {
    observedGeneration: link.metadata.generation,
    state: group ? toPascalCase(site?.state ?? 'unlinked') : 'Unknown',
    primary: group ? site?.primary : link.status.primary,
    term: group ? site?.term : link.status.term,
    lagSeconds,
    unmerged: isBehind ? site?.unmerged : undefined,
    messageGaps: site?.messageGaps,
    spentRequest: spentRequestOf(link, site),
    readyRelays,
    address,
    peers: site?.peers.map((peer) => ({
      site: peer.site,
      reachable: peer.reachable,
      state: toPascalCase(peer.state),
      lagSeconds: roundLag(peer.lagMs),
      problem: truncateMessage(peer.problem),
      warning: peer.warning || undefined,
    })),
    conditions: toConditions(link, nowMs, [
      ['Ready', !obstacle, obstacle ?? { reason: 'Ready', message: describeRole(site) }],
      connection,
      primaryCondition(link, site),
      reconciled(problem),
    ]),
  };
}

export function linkEvents(former: LinkStatus, status: LinkStatus): ResourceEvent[] {
  const { primary, term } = status;
  const candidates = [
    !!primary &&
      (primary !== former.primary || term !== former.term) &&
      normal({ reason: 'NewPrimary', message: `${primary} is the primary, in term ${term}` }),
    ...(status.conditions ?? [])
      .filter(({ type }) => type !== 'PrimaryAsWanted')
      .map((condition) => conditionEvent(condition, conditionOf(former, condition.type))),
  ];

  return candidates.filter((candidate) => candidate !== false);
}

function obstacleOf(
  { link, hasService, group, readyRelays }: LinkObservation,
  [, isConnected, connection]: ConditionValue,
): ConditionReason | undefined {
  const { name } = link.metadata;

  if (group === undefined) {
    return hasService
      ? { reason: 'NoLeader', message: `Waiting for the service ${name} to have a leader` }
      : { reason: 'NoService', message: `There is no ReplicatedService named ${name}` };
  }

  const step = decideLinkStep(link, group);

  if (step !== undefined) {
    return {
      reason: step.kind === 'promote' ? 'Promoting' : 'Linking',
      message: describeLinkStep(step),
    };
  }

  if (group.site === undefined) {
    return undefined;
  }

  if (readyRelays === 0) {
    return { reason: 'NoRelay', message: 'No relay is ready' };
  }

  if (!isConnected) {
    return connection;
  }

  const { state } = group.site;

  return state === 'following' || state === 'primary'
    ? undefined
    : { reason: toPascalCase(state), message: `This site is ${state.replace('-', ' ')}` };
}

function connectedCondition(site: SiteStatus | undefined): ConditionValue {
  if (site === undefined) {
    return ['Connected', undefined, { reason: 'NotLinked', message: 'No link is known' }];
  }

  const failing = site.peers.filter(({ reachable, problem }) => !reachable || problem !== '');
  const message = failing
    .map((peer) => `${peer.site}: ${peer.problem || 'it has not answered yet'}`)
    .join('; ');
  const reason = failing.some(({ reachable }) => !reachable) ? 'PeerUnreachable' : 'PeerRefused';

  return failing.length === 0
    ? ['Connected', true, { reason: 'Connected', message: 'Every other site answers' }]
    : ['Connected', false, { reason, message }];
}

function primaryCondition({ spec }: SiteLink, site: SiteStatus | undefined): ConditionValue {
  if (!site?.primary) {
    return ['PrimaryAsWanted', undefined, { reason: 'NoPrimary', message: 'No primary is known' }];
  }

  const fact = `${site.primary} is the primary, in term ${site.term}`;
  const advice = `To move it, promote ${spec.primary} there. Otherwise correct spec.primary`;

  return site.primary === spec.primary
    ? ['PrimaryAsWanted', true, { reason: 'AsWanted', message: fact }]
    : ['PrimaryAsWanted', false, { reason: 'OtherPrimary', message: `${fact}. ${advice}` }];
}

function describeRole(site: SiteStatus | undefined): string {
  if (site === undefined) {
    return 'This site is unlinked, and takes writes by itself';
  }

  return site.state === 'primary'
    ? 'This site is the primary'
    : `This site follows ${site.primary}`;
}

/**
 * Rounds down more coarsely as the lag grows, so that a long outage does not cause a status write
 * every second.
 */
function roundLag(lagMs: number): number | undefined {
  const seconds = lagMs / 1000;
  const unit = [60, 10].find((candidate) => seconds >= 2 * candidate) ?? 2;

  return lagMs < unknownLagMs ? unit * Math.floor(seconds / unit) : undefined;
}

function toPascalCase(state: string): string {
  return state.replace(/(?:^|-)(.)/g, (_, letter: string) => letter.toUpperCase());
}
