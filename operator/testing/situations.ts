import type { MemberStatus, Status } from '../../client/index.ts';
import type { Claim, Observation, Replica } from '../decisions/observation.ts';
import type { ReplicatedService } from '../resource/service.ts';
import { specSchema } from '../resource/spec.ts';
import type { ServiceStatus } from '../resource/status.ts';

const defaultPolicy = {
  wantedOrdering: 'sequencer',
  replication: 'certification',
  procedures: [] as Status['procedures'],
  placement: { member: '', zone: '', followsSender: false },
};

export function serviceWith(spec: object = {}, status: ServiceStatus = {}): ReplicatedService {
  const template = { spec: { containers: [{ name: 'app', image: 'app' }] } };

  return {
    metadata: { name: 'bank', namespace: 'shop', uid: 'uid', generation: 1, resourceVersion: '1' },
    spec: specSchema.parse({ template, ...spec }),
    status,
  };
}

export function claimAt(ordinal: number, changes: Partial<Claim> = {}): Claim {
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
 * A service in a few words, one for each pod. A word begins with `leader`, `voter`, `learner` or
 * `blank`, and may add `-old`, `-unready` (the app), `-behind`, `-silent` (to the operator),
 * `-down`, `-unborn`, `-stopping` or `-gone`.
 */
export function situation(
  pods: string,
  spec: object = {},
  status: ServiceStatus = {},
): Observation {
  const words = pods
    .split(' ')
    .filter(Boolean)
    .map((word) => word.split('-'));
  const leaderAt = words.findIndex(([role]) => role === 'leader');
  const leader = leaderAt === -1 ? '' : `bank-${leaderAt}`;
  const members = words.flatMap((word, ordinal) =>
    word[0] === 'blank' ? [] : memberOf(word, ordinal),
  );

  return {
    service: serviceWith({ replicas: words.length, ...spec }, status),
    nowMs: 0,
    size: words.length,
    claims: [],
    sources: {},
    record: { founders: [], groupId: members.length > 0 ? 'group' : '' },
    replicas: words.flatMap((word, ordinal) =>
      word.includes('gone') ? [] : replicaOf(word, ordinal, { leader, members }),
    ),
  };
}

function memberOf(word: readonly string[], ordinal: number): MemberStatus {
  return {
    id: `id-${ordinal}`,
    name: `bank-${ordinal}`,
    role: word[0] === 'learner' ? 'learner' : 'voter',
    endpoint: '',
    peerAddress: '',
    zone: '',
    applied: 0,
    reachable: !['down', 'unborn', 'gone'].some((trait) => word.includes(trait)),
    lagging: word.includes('behind'),
    diskFull: false,
    cannotHear: [],
  };
}

function replicaOf(
  word: readonly string[],
  ordinal: number,
  group: Pick<Status, 'leader' | 'members'>,
): Replica {
  const name = `bank-${ordinal}`;
  const has = (trait: string): boolean => word.includes(trait);
  const sidecar = has('unborn') ? 'never started' : has('down') ? 'down' : 'running';
  const seated = group.leader === '' ? 'no-quorum' : has('behind') ? 'catching-up' : 'ready';
  const own = has('blank')
    ? { state: 'forming', groupId: '', leader: '', members: [] }
    : { state: seated, groupId: 'group', ...defaultPolicy, ...group };

  return {
    name,
    uid: `pod-${ordinal}`,
    address: '',
    isTerminating: has('stopping'),
    isReady: sidecar === 'running' && own.state === 'ready' && !has('unready'),
    isCurrent: !has('old'),
    sidecar,
    status:
      sidecar === 'running' && !has('silent') ? ({ name, view: 1, ...own } as Status) : undefined,
    trouble: 'trouble',
  };
}
