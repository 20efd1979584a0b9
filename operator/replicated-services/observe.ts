import type {
  V1ContainerStatus,
  V1ObjectMeta,
  V1PersistentVolumeClaim,
  V1Pod,
  V1StatefulSet,
} from '@kubernetes/client-node';
import type { Status, TlsOptions } from '../../client/index.ts';
import { messageOf } from '../../platform/errors.ts';
import { decodeText } from '../../platform/text.ts';
import type { KubernetesApi } from '../kubernetes/api.ts';
import type { ObjectCache } from '../kubernetes/cache.ts';
import {
  dataVolume,
  helperName,
  labels,
  ordinalOf,
  podName,
  sidecarContainer,
} from '../schema/names.ts';
import { type ResourceMetadata, readSpec } from '../schema/resource.ts';
import type { ReplicaPod, ServiceObservation, VolumeClaim } from './decisions/observation.ts';
import type { ReplicatedService } from './schema/service.ts';
import { specSchema } from './schema/spec.ts';
import { statusSchema } from './schema/status.ts';
import { callSidecar } from './sidecar-client.ts';

/**
 * An observation, with the live StatefulSet and the bootstrap ConfigMap's resourceVersion, which
 * writes need as preconditions.
 */
export interface LiveObservation extends ServiceObservation {
  readonly set: V1StatefulSet | undefined;
  readonly recordVersion: string | undefined;
}

export async function observe(
  api: KubernetesApi,
  cache: ObjectCache,
  service: ReplicatedService,
  tls: TlsOptions,
): Promise<LiveObservation> {
  const { name, namespace, uid } = service.metadata;
  const set = cache.get({ kind: 'StatefulSet', namespace, name });
  const record = cache.get({ kind: 'ConfigMap', namespace, name: helperName(name) });

  const { founders = '', groupId = '' } =
    (!isLeftOver(record?.metadata, uid) && record?.data) || {};
  const claims = numbered(
    cache.ofService('PersistentVolumeClaim', namespace, name),
    `${dataVolume}-${name}`,
  );

  return {
    service,
    set,
    size: set?.spec?.replicas ?? 0,
    claims: claims.map((claim) => toClaim(claim, uid)),
    record: { founders: founders.split(',').filter(Boolean), groupId },
    recordVersion: record?.metadata?.resourceVersion,
    replicas: await observeReplicas(cache, service, tls),
    sources: await readSources(api, service),
    nowMs: Date.now(),
  };
}

export function observeReplicas(
  cache: ObjectCache,
  { metadata }: ReplicatedService,
  tls: TlsOptions,
): Promise<ReplicaPod[]> {
  const { name, namespace, uid } = metadata;
  const set = cache.get({ kind: 'StatefulSet', namespace, name });
  const pods = numbered(cache.ofService('Pod', namespace, name), name);

  return Promise.all(pods.map((pod) => toReplica(pod, set, uid, tls)));
}

/** The user's ConfigMap does not carry the service's label, so it is not in the cache. */
async function readSources(
  api: KubernetesApi,
  { metadata, spec }: ReplicatedService,
): Promise<ServiceObservation['sources']> {
  if (spec.procedures === undefined) {
    return {};
  }

  const { namespace } = metadata;
  const found = await api.get({
    kind: 'ConfigMap',
    namespace,
    name: spec.procedures.configMapName,
  });

  try {
    // kubectl puts a file in `binaryData` if it is not UTF-8.
    const decoded = Object.entries(found?.binaryData ?? {}).map(([key, base64]) => [
      key,
      decodeText(Buffer.from(base64, 'base64'), key),
    ]);

    return found && { ...found.data, ...Object.fromEntries(decoded) };
  } catch {
    return undefined;
  }
}

/**
 * The objects named STEM-ORDINAL, sorted by ordinal. This leaves out others with the service's
 * label, such as a pod copied for debugging.
 */
export function numbered<Item extends V1Pod | V1PersistentVolumeClaim>(
  items: readonly Item[],
  stem: string,
): Item[] {
  const ordinal = ({ metadata }: Item): number => ordinalOf(metadata?.name ?? '');

  return items
    .filter((item) => ordinal(item) >= 0 && item.metadata?.name === podName(stem, ordinal(item)))
    .sort((left, right) => ordinal(left) - ordinal(right));
}

/**
 * Whether an object belongs to a deleted service of the same name, and awaits garbage collection.
 */
function isLeftOver(metadata: V1ObjectMeta | undefined, ownerUid: string): boolean {
  return (metadata?.ownerReferences ?? []).some(
    ({ kind, uid }) => kind === 'ReplicatedService' && uid !== ownerUid,
  );
}

async function toReplica(
  pod: V1Pod,
  set: V1StatefulSet | undefined,
  ownerUid: string,
  tls: TlsOptions,
): Promise<ReplicaPod> {
  const { name = '', uid = '', deletionTimestamp, labels: podLabels } = pod.metadata ?? {};
  const address = pod.status?.podIP;
  const container = pod.status?.initContainerStatuses?.find(
    (other) => other.name === sidecarContainer,
  );
  const answer =
    container?.state?.running && address ? await fetchStatus(name, address, tls) : undefined;

  return {
    name,
    uid,
    address,
    isTerminating:
      deletionTimestamp !== undefined || set === undefined || isLeftOver(set.metadata, ownerUid),
    isReady:
      pod.status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ??
      false,
    isCurrent: podLabels?.['controller-revision-hash'] === set?.status?.updateRevision,
    sidecar: sidecarStateOf(container),
    isWaiting: container?.started === true && !container.ready,
    status: typeof answer === 'object' ? answer : undefined,
    diagnosis: deletionTimestamp === undefined ? diagnosePod(pod, answer) : 'it is stopping',
  };
}

/** Returns the sidecar's status, or a message that says why there is none. */
async function fetchStatus(
  name: string,
  address: string,
  tls: TlsOptions,
): Promise<Status | string> {
  try {
    const status = await callSidecar(address, tls, (db) => db.status());

    // Check the name, because pod IPs are reused and all members share one certificate.
    return status.name === name ? status : `${status.name} answers at its address`;
  } catch (error) {
    return messageOf(error);
  }
}

function sidecarStateOf(container: V1ContainerStatus | undefined): ReplicaPod['sidecar'] {
  if (container?.state?.running) {
    return 'running';
  }

  return container?.state?.terminated || container?.lastState?.terminated
    ? 'down'
    : 'never started';
}

export function diagnosePod({ status }: V1Pod, answer?: Status | string): string {
  if (typeof answer === 'string') {
    return answer;
  }

  if (answer !== undefined && answer.state !== 'ready') {
    return `${answer.state}, waiting for ${answer.waitingFor}`;
  }

  const containers = [
    ...(status?.initContainerStatuses ?? []),
    ...(status?.containerStatuses ?? []),
  ];
  const unready = containers.find(({ ready }) => !ready);

  if (unready === undefined) {
    const unmet = status?.conditions?.find((condition) => condition.status === 'False');

    return unmet?.message ?? 'it is starting';
  }

  const { waiting, terminated } = unready.state ?? {};
  const reason = waiting?.reason ?? terminated?.reason ?? 'not ready';
  const detail = (terminated ?? unready.lastState?.terminated)?.message ?? waiting?.message;

  return `the container ${unready.name} is ${reason}${detail ? ` (${detail.trim().slice(-200)})` : ''}`;
}

function toClaim(
  { metadata, spec, status }: V1PersistentVolumeClaim,
  ownerUid: string,
): VolumeClaim {
  const condition = status?.conditions?.find(({ type }) => type.includes('Resiz'));

  return {
    name: metadata?.name ?? '',
    uid: metadata?.uid ?? '',
    phase: status?.phase ?? '',
    isTerminating: metadata?.deletionTimestamp !== undefined || isLeftOver(metadata, ownerUid),
    isOwned: metadata?.ownerReferences?.some(({ uid }) => uid === ownerUid) ?? false,
    groupId: metadata?.labels?.[labels.groupId] ?? '',
    requested: spec?.resources?.requests?.storage ?? '0',
    capacity: status?.capacity?.storage,
    progress: condition?.message ?? condition?.type ?? '',
  };
}

export function findService(
  cache: ObjectCache,
  namespace: string,
  name: string,
): ReplicatedService | undefined {
  const found = cache.get({ kind: 'ReplicatedService', namespace, name });

  return (
    found && {
      metadata: found.metadata as ResourceMetadata,
      spec: readSpec(specSchema, found.spec),
      status: statusSchema.safeParse(found.status).data ?? {},
    }
  );
}
