import type {
  KubernetesObject,
  V1ConfigMap,
  V1Deployment,
  V1Job,
  V1PersistentVolumeClaim,
  V1Pod,
  V1Secret,
  V1Service,
  V1StatefulSet,
} from '@kubernetes/client-node';
import { apiVersion } from '../schema/names.ts';

export interface KubernetesLease extends KubernetesObject {
  spec?: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

type CustomResource = KubernetesObject & { spec?: unknown; status?: unknown };

/**
 * The type of each kind. Objects are plain JSON, so a field that the library types as `Date` is a
 * string.
 */
export interface ObjectTypes {
  ReplicatedService: CustomResource;
  SiteLink: CustomResource;
  Backup: CustomResource;
  Deployment: V1Deployment;
  Job: V1Job;
  StatefulSet: V1StatefulSet;
  Pod: V1Pod;
  PersistentVolumeClaim: V1PersistentVolumeClaim;
  ConfigMap: V1ConfigMap;
  Secret: V1Secret;
  Service: V1Service;
  PodDisruptionBudget: KubernetesObject;
  NetworkPolicy: KubernetesObject;
  Event: KubernetesObject;
  Lease: KubernetesLease;
}

export type ObjectKind = keyof ObjectTypes;

const resources: Readonly<Record<ObjectKind, readonly [apiVersion: string, plural: string]>> = {
  ReplicatedService: [apiVersion, 'replicatedservices'],
  SiteLink: [apiVersion, 'sitelinks'],
  Backup: [apiVersion, 'backups'],
  Deployment: ['apps/v1', 'deployments'],
  Job: ['batch/v1', 'jobs'],
  StatefulSet: ['apps/v1', 'statefulsets'],
  Pod: ['v1', 'pods'],
  PersistentVolumeClaim: ['v1', 'persistentvolumeclaims'],
  ConfigMap: ['v1', 'configmaps'],
  Secret: ['v1', 'secrets'],
  Service: ['v1', 'services'],
  PodDisruptionBudget: ['policy/v1', 'poddisruptionbudgets'],
  NetworkPolicy: ['networking.k8s.io/v1', 'networkpolicies'],
  Event: ['events.k8s.io/v1', 'events'],
  Lease: ['coordination.k8s.io/v1', 'leases'],
};

export interface ObjectReference<Of extends ObjectKind = ObjectKind> {
  readonly kind: Of;
  readonly namespace: string;
  readonly name: string;
}

/** An object to be written, apart from its `apiVersion`. */
export interface Manifest<Of extends ObjectKind = ObjectKind> {
  readonly kind: Of;
  readonly metadata: { readonly namespace: string; readonly name: string } & Record<
    string,
    unknown
  >;
  readonly [field: string]: unknown;
}

export function apiVersionOf(kind: ObjectKind): string {
  return resources[kind][0];
}

export function referenceTo<Of extends ObjectKind>({
  kind,
  metadata,
}: Manifest<Of>): ObjectReference<Of> {
  return { kind, namespace: metadata.namespace, name: metadata.name };
}

/** The URL path of a kind's collection. An undefined namespace means all namespaces. */
export function collectionPath(kind: ObjectKind, namespace: string | undefined): string {
  const [version, plural] = resources[kind];
  const scope = namespace === undefined ? '' : `/namespaces/${encodeURIComponent(namespace)}`;

  return `${version === 'v1' ? '/api' : '/apis'}/${version}${scope}/${plural}`;
}

export function objectPath({ kind, namespace, name }: ObjectReference): string {
  return `${collectionPath(kind, namespace)}/${encodeURIComponent(name)}`;
}
