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
import type { Api } from '../kubernetes/api.ts';
import type { Cache } from '../kubernetes/cache.ts';
import {
  dataVolume,
  helperName,
  labels,
  ordinalOf,
  podName,
  sidecarContainer,
} from '../schema/names.ts';
import { type ResourceMetadata, readSpec } from '../schema/resource.ts';
import type { Claim, Observation, Replica } from './decisions/observation.ts';
import type { ReplicatedService } from './schema/service.ts';
import { specSchema } from './schema/spec.ts';
import { statusSchema } from './schema/status.ts';
import { callSidecar } from './sidecar-client.ts';

/** The observation, and the objects behind it that a write has to refer to. */
export interface Survey extends Observation {
  readonly set: V1StatefulSet | undefined;
  readonly recordVersion: string | undefined;
}

export async function observe(
  api: Api,
  cache: Cache,
  service: ReplicatedService,
  tls: TlsOptions,
): Promise<Survey> {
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
  cache: Cache,
  { metadata }: ReplicatedService,
  tls: TlsOptions,
): Promise<Replica[]> {
  const { name, namespace, uid } = metadata;
  const set = cache.get({ kind: 'StatefulSet', namespace, name });
  const pods = numbered(cache.ofService('Pod', namespace, name), name);

  return Promise.all(pods.map((pod) => toReplica(pod, set, uid, tls)));
}

/** The user's ConfigMap does not carry the service's label, so it is not in the cache. */
async function readSources(
  api: Api,
  { metadata, spec }: ReplicatedService,
): Promise<Observation['sources']> {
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
    // kubectl puts a file there if it is not UTF-8.
    const decoded = Object.entries(found?.binaryData ?? {}).map(([key, base64]) => [
      key,
      decodeText(Buffer.from(base64, 'base64'), key),
    ]);

    return found && { ...found.data, ...Object.fromEntries(decoded) };
  } catch {
    return undefined;
  }
}

/** Leaves out whatever else carries the service's label, such as a pod copied for debugging. */
export function numbered<Item extends V1Pod | V1PersistentVolumeClaim>(
  items: readonly Item[],
  stem: string,
): Item[] {
  const ordinal = ({ metadata }: Item): number => ordinalOf(metadata?.name ?? '');

  return items
    .filter((item) => ordinal(item) >= 0 && item.metadata?.name === podName(stem, ordinal(item)))
    .sort((left, right) => ordinal(left) - ordinal(right));
}

/** It belongs to a deleted resource of the same name, and the garbage collector has yet to get to it. */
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
): Promise<Replica> {
  const { name = '', uid = '', deletionTimestamp, labels: podLabels } = pod.metadata ?? {};
  const address = pod.status?.podIP;
  const container = pod.status?.initContainerStatuses?.find(
    (other) => other.name === sidecarContainer,
  );
  const answer = container?.state?.running && address ? await ask(name, address, tls) : undefined;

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
    sidecar: lifeOf(container),
    isWaiting: container?.started === true && !container.ready,
    status: typeof answer === 'object' ? answer : undefined,
    trouble: deletionTimestamp === undefined ? troubleOf(pod, answer) : 'it is stopping',
  };
}

/** A string says why there is no answer. */
async function ask(name: string, address: string, tls: TlsOptions): Promise<Status | string> {
  try {
    const status = await callSidecar(address, tls, (db) => db.status());

    // Addresses are reused, and all members have the same certificate.
    return status.name === name ? status : `${status.name} answers at its address`;
  } catch (error) {
    return messageOf(error);
  }
}

function lifeOf(container: V1ContainerStatus | undefined): Replica['sidecar'] {
  if (container?.state?.running) {
    return 'running';
  }

  return container?.state?.terminated || container?.lastState?.terminated
    ? 'down'
    : 'never started';
}

export function troubleOf({ status }: V1Pod, answer?: Status | string): string {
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

function toClaim({ metadata, spec, status }: V1PersistentVolumeClaim, ownerUid: string): Claim {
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
  cache: Cache,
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
