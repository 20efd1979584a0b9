/**
 * Detects network partitions from the reachability that each member reports. Safety does not depend
 * on this: a minority commits nothing and fails its readiness probe without the operator.
 */

import type { Status } from '../../../client/index.ts';
import { type ConditionValue, conditionOf } from '../../reconciliation/conditions.ts';
import { epochOf, type ReplicaPod, type ServiceObservation } from './observation.ts';

/**
 * How long a suspected partition must last to be reported. It is longer than an election, or a
 * pause of a busy member.
 */
const confirmationMs = 5000;
/** A member that has run for less than this may not have connected to the others yet. */
const discoveryMs = 15_000;

const nonMemberStates: readonly string[] = ['forming', 'joining', 'removed'];

interface Side {
  readonly names: readonly string[];
  readonly statuses: readonly Status[];
}

interface Connectivity {
  readonly sides: readonly Side[];
  /**
   * Members that Kubernetes reports as running, and that neither the operator nor a member can
   * reach.
   */
  readonly unheard: readonly ReplicaPod[];
}

/** True as soon as a partition is suspected, because delaying a change briefly costs nothing. */
export function isSplit(observation: ServiceObservation): boolean {
  return showsSplit(connectivityOf(observation));
}

export function partitionedCondition(observation: ServiceObservation): ConditionValue {
  const connectivity = connectivityOf(observation);
  const former = conditionOf(observation.service.status, 'Partitioned');
  const message = describe(connectivity, epochOf(observation));

  if (connectivity.sides.length <= 1 && connectivity.unheard.length === 0) {
    return [
      'Partitioned',
      false,
      { reason: 'Whole', message: 'All members that run are in touch' },
    ];
  }

  const hasLasted =
    former?.status === 'Unknown' &&
    observation.nowMs - Date.parse(former.lastTransitionTime) >= confirmationMs;
  const haveAllLooked = connectivity.sides.every(({ statuses }) =>
    statuses.some(({ workload }) => workload.uptimeMs >= discoveryMs),
  );

  return former?.status === 'True' || (showsSplit(connectivity) && hasLasted && haveAllLooked)
    ? ['Partitioned', true, { reason: 'Split', message }]
    : ['Partitioned', undefined, { reason: 'Suspected', message }];
}

/**
 * An unreachable member may simply have crashed, so it counts as partitioned only if its kubelet
 * sees it running but not ready.
 */
function showsSplit({ sides, unheard }: Connectivity): boolean {
  return sides.length > 1 || (sides.length === 1 && unheard.some(({ isWaiting }) => isWaiting));
}

function connectivityOf({ replicas }: ServiceObservation): Connectivity {
  const running = replicas.filter(
    ({ sidecar, isTerminating }) => sidecar === 'running' && !isTerminating,
  );
  const inGroup = running.flatMap(({ status }) =>
    status === undefined || nonMemberStates.includes(status.state) ? [] : status,
  );
  const silent = running.filter(
    ({ name, status }) =>
      status === undefined &&
      inGroup.some(({ members }) => members.some((entry) => entry.name === name)),
  );

  const sides = connectedComponents(inGroup).map((statuses) => {
    const heard = silent.filter(({ name }) => statuses.some((status) => hears(status, name)));

    return { statuses, names: [...statuses, ...heard].map(({ name }) => name).sort() };
  });

  return {
    sides,
    unheard: silent.filter(({ name }) => !sides.some(({ names }) => names.includes(name))),
  };
}

function connectedComponents(statuses: readonly Status[]): Status[][] {
  let groups: Status[][] = [];

  for (const status of statuses) {
    const joined = groups.filter((group) => group.some((other) => areConnected(status, other)));

    groups = [...groups.filter((group) => !joined.includes(group)), [...joined.flat(), status]];
  }

  return groups;
}

function areConnected(one: Status, other: Status): boolean {
  return one.epochId === other.epochId && hears(one, other.name) && hears(other, one.name);
}

function hears({ members }: Status, name: string): boolean {
  return members.some((member) => member.name === name && member.reachable);
}

function describe({ sides, unheard }: Connectivity, epoch: number): string {
  const parts = sides.map((side) => `${side.names.join(', ')} ${describeSide(side, epoch)}`).sort();
  const silence = `${unheard.map(({ name }) => name).join(', ')} cannot be reached from here`;

  return [...parts, ...(unheard.length > 0 ? [silence] : [])].join('; ');
}

function describeSide({ names, statuses }: Side, epoch: number): string {
  const own = statuses[0]?.epoch ?? epoch;

  if (statuses.some(({ separateMembers }) => separateMembers.length > 0)) {
    return 'will stay apart, after a separate recovery or restore, until `kubectl quorate rejoin`';
  }

  if (own < epoch) {
    return `will be fenced, being of epoch ${own}`;
  }

  return statuses.some(({ leader }) => names.includes(leader)) ? 'can commit' : 'cannot commit';
}
