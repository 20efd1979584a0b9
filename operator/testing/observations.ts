import type { MemberStatus, Status } from '../../client/index.ts';
import type {
  ReplicaPod,
  ServiceObservation,
  VolumeClaim,
} from '../replicated-services/decisions/observation.ts';
import type { ReplicatedService } from '../replicated-services/schema/service.ts';
import { specSchema } from '../replicated-services/schema/spec.ts';
import type { ServiceStatus } from '../replicated-services/schema/status.ts';

const defaultPolicy = {
  wantedOrdering: 'sequencer',
  replication: 'certification',
  procedures: [] as Status['procedures'],
  placement: { member: '', zone: '', followsSender: false },
  merging: { tentative: false, rules: [] as Status['merging']['rules'] },
};

const defaultFacts = {
  view: 1,
  epoch: 1,
  epochId: 'first',
  conflicts: 0,
  diverged: [] as Status['diverged'],
  separateMembers: [] as Status['separateMembers'],
  workload: { uptimeMs: 60_000 },
};

export function serviceWith(spec: object = {}, status: ServiceStatus = {}): ReplicatedService {
  const template = { spec: { containers: [{ name: 'app', image: 'app' }] } };

  return {
    metadata: { name: 'bank', namespace: 'shop', uid: 'uid', generation: 1, resourceVersion: '1' },
    spec: specSchema.parse({ template, ...spec }),
    status,
  };
}

export function claimAt(ordinal: number, changes: Partial<VolumeClaim> = {}): VolumeClaim {
  return {
    name: `quorate-data-bank-${ordinal}`,
    uid: `claim-${ordinal}`,
    phase: 'Bound',
    isTerminating: false,
    isOwned: false,
    groupId: 'group',
    requested: '1Gi',
    capacity: '1Gi',
    progress: '',
    ...changes,
  };
}

/**
 * Builds an observation from a short description, one word for each pod. A word begins with
 * `leader`, `voter`, `learner` or `blank` (not yet in a group), and may add `-old` (outdated
 * template), `-unready` (the app), `-behind`, `-silent` (does not answer the operator), `-down`,
 * `-unborn` (never started), `-stopping`, `-gone`, or `-cut` (partitioned from every pod that is
 * not cut).
 */
export function observationOf(
  pods: string,
  spec: object = {},
  status: ServiceStatus = {},
): ServiceObservation {
  const words = pods
    .split(' ')
    .filter(Boolean)
    .map((word) => word.split('-'));

  return {
    service: serviceWith({ replicas: words.length, ...spec }, status),
    nowMs: 0,
    size: words.length,
    claims: [],
    sources: {},
    record: { founders: [], groupId: words.some(([role]) => role !== 'blank') ? 'group' : '' },
    replicas: words.flatMap((word, ordinal) =>
      word.includes('gone') ? [] : replicaOf(word, ordinal, groupSeenBy(word, words)),
    ),
  };
}

function groupSeenBy(
  own: readonly string[],
  words: readonly (readonly string[])[],
): Pick<Status, 'leader' | 'members'> {
  const isNear = (word: readonly string[]): boolean => word.includes('cut') === own.includes('cut');
  const leaderAt = words.findIndex((word) => word[0] === 'leader' && isNear(word));

  return {
    leader: leaderAt === -1 ? '' : `bank-${leaderAt}`,
    members: words.flatMap((word, ordinal) =>
      word[0] === 'blank' ? [] : memberOf(word, ordinal, isNear(word)),
    ),
  };
}

function memberOf(word: readonly string[], ordinal: number, isNear: boolean): MemberStatus {
  return {
    id: `id-${ordinal}`,
    name: `bank-${ordinal}`,
    role: word[0] === 'learner' ? 'learner' : 'voter',
    endpoint: '',
    peerAddress: '',
    zone: '',
    applied: 0,
    reachable: isNear && !['down', 'unborn', 'gone'].some((trait) => word.includes(trait)),
    lagging: word.includes('behind'),
    diskFull: false,
    halted: false,
    cannotHear: [],
    tailView: 1,
    tailPosition: 0,
    offeredFeatureLevel: 1,
    supportedFeatureLevel: 1,
    storedFeatureLevel: 1,
  };
}

function replicaOf(
  word: readonly string[],
  ordinal: number,
  group: Pick<Status, 'leader' | 'members'>,
): ReplicaPod {
  const name = `bank-${ordinal}`;
  const has = (trait: string): boolean => word.includes(trait);
  const sidecar = has('unborn') ? 'never started' : has('down') ? 'down' : 'running';
  const memberState = group.leader === '' ? 'no-quorum' : has('behind') ? 'catching-up' : 'ready';
  const own = has('blank')
    ? { state: 'forming', groupId: '', leader: '', members: [] }
    : { state: memberState, groupId: 'group', ...defaultPolicy, ...group };

  return {
    name,
    uid: `pod-${ordinal}`,
    address: '',
    isTerminating: has('stopping'),
    isReady: sidecar === 'running' && own.state === 'ready' && !has('unready'),
    isCurrent: !has('old'),
    sidecar,
    isWaiting: sidecar === 'running' && own.state !== 'ready',
    status:
      sidecar === 'running' && !has('silent')
        ? ({ name, ...defaultFacts, ...own } as Status)
        : undefined,
    diagnosis: 'diagnosis',
  };
}
