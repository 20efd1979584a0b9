/**
 * Who is in touch with whom, from every member that answers. Nothing here keeps a group safe: a
 * minority commits nothing and fails its readiness probe with no help from the operator.
 */

import type { Status } from '../../../client/index.ts';
import { conditionOf, type Verdict } from '../../reconciliation/conditions.ts';
import { epochOf, type Observation, type Replica } from './observation.ts';

/** Longer than an election, or a pause of a busy member. */
const confirmationMs = 5000;
/** A member that has just started has yet to find the others. */
const discoveryMs = 15_000;

const unseatedStates: readonly string[] = ['forming', 'joining', 'removed'];

interface Side {
  readonly names: readonly string[];
  readonly statuses: readonly Status[];
}

interface Picture {
  readonly sides: readonly Side[];
  /** Members that run, as far as Kubernetes knows, and that nobody hears from. */
  readonly unheard: readonly Replica[];
}

/** True at the first sign, since holding a change back for a moment costs nothing. */
export function isSplit(observation: Observation): boolean {
  return showsSplit(pictureOf(observation));
}

export function judgePartition(observation: Observation): Verdict {
  const picture = pictureOf(observation);
  const former = conditionOf(observation.service.status, 'Partitioned');
  const message = describe(picture, epochOf(observation));

  if (picture.sides.length <= 1 && picture.unheard.length === 0) {
    return [
      'Partitioned',
      false,
      { reason: 'Whole', message: 'All members that run are in touch' },
    ];
  }

  const hasLasted =
    former?.status === 'Unknown' &&
    observation.nowMs - Date.parse(former.lastTransitionTime) >= confirmationMs;
  const haveAllLooked = picture.sides.every(({ statuses }) =>
    statuses.some(({ workload }) => workload.uptimeMs >= discoveryMs),
  );

  return former?.status === 'True' || (showsSplit(picture) && hasLasted && haveAllLooked)
    ? ['Partitioned', true, { reason: 'Split', message }]
    : ['Partitioned', undefined, { reason: 'Suspected', message }];
}

/** A member that nobody hears from may just be dead, unless its own kubelet says otherwise. */
function showsSplit({ sides, unheard }: Picture): boolean {
  return sides.length > 1 || (sides.length === 1 && unheard.some(({ isWaiting }) => isWaiting));
}

function pictureOf({ replicas }: Observation): Picture {
  const running = replicas.filter(
    ({ sidecar, isTerminating }) => sidecar === 'running' && !isTerminating,
  );
  const seated = running.flatMap(({ status }) =>
    status === undefined || unseatedStates.includes(status.state) ? [] : status,
  );
  const silent = running.filter(
    ({ name, status }) =>
      status === undefined &&
      seated.some(({ members }) => members.some((seat) => seat.name === name)),
  );

  const sides = groupsInTouch(seated).map((statuses) => {
    const heard = silent.filter(({ name }) => statuses.some((status) => hears(status, name)));

    return { statuses, names: [...statuses, ...heard].map(({ name }) => name).sort() };
  });

  return {
    sides,
    unheard: silent.filter(({ name }) => !sides.some(({ names }) => names.includes(name))),
  };
}

function groupsInTouch(statuses: readonly Status[]): Status[][] {
  let groups: Status[][] = [];

  for (const status of statuses) {
    const joined = groups.filter((group) => group.some((other) => areInTouch(status, other)));

    groups = [...groups.filter((group) => !joined.includes(group)), [...joined.flat(), status]];
  }

  return groups;
}

function areInTouch(one: Status, other: Status): boolean {
  return one.epochId === other.epochId && hears(one, other.name) && hears(other, one.name);
}

function hears({ members }: Status, name: string): boolean {
  return members.some((member) => member.name === name && member.reachable);
}

function describe({ sides, unheard }: Picture, epoch: number): string {
  const parts = sides.map((side) => `${side.names.join(', ')} ${describeSide(side, epoch)}`).sort();
  const silence = `${unheard.map(({ name }) => name).join(', ')} cannot be reached from here`;

  return [...parts, ...(unheard.length > 0 ? [silence] : [])].join('; ');
}

function describeSide({ names, statuses }: Side, epoch: number): string {
  const own = statuses[0]?.epoch ?? epoch;

  if (own < epoch) {
    return `will be fenced, being of epoch ${own}`;
  }

  return statuses.some(({ leader }) => names.includes(leader)) ? 'can commit' : 'cannot commit';
}
