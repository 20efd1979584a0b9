import type { KubernetesObject } from '@kubernetes/client-node';
import { apiVersion, labels, type ResourceKind, resourceKinds } from '../schema/names.ts';
import type { KubernetesApi } from './api.ts';
import { Informer, notYetListed } from './informer.ts';
import type { ObjectKind, ObjectReference, ObjectTypes } from './kinds.ts';

/**
 * The kinds that are watched. Secrets are left out, so that the operator needs no permission to
 * list them.
 */
const kinds = [
  ...resourceKinds,
  'StatefulSet',
  'Deployment',
  'Job',
  'Pod',
  'PersistentVolumeClaim',
  'ConfigMap',
  'Service',
  'PodDisruptionBudget',
  'NetworkPolicy',
] as const satisfies ObjectKind[];

export type CachedKind = (typeof kinds)[number];

export interface CacheOptions {
  /** The namespaces to watch. Empty means all. */
  readonly namespaces: readonly string[];
  /** Called when a resource, or an object that belongs to it, has changed. */
  readonly onChange: (resource: ObjectReference<ResourceKind>) => void;
  readonly onFailure: (kind: ObjectKind, namespace: string | undefined, error: unknown) => void;
}

/**
 * The informers for Quorate's custom resources in the watched namespaces, and for all objects that
 * carry a service's label.
 */
export class ObjectCache {
  private readonly informers = new Map<string, Informer<CachedKind>>();

  constructor(api: KubernetesApi, { namespaces, onChange, onFailure }: CacheOptions) {
    for (const kind of kinds) {
      for (const namespace of namespaces.length === 0 ? [undefined] : namespaces) {
        const informer = new Informer<CachedKind>(api, {
          kind,
          namespace,
          labelSelector: isResourceKind(kind) ? '' : labels.service,
          onChange: (object) => {
            for (const resource of resourcesAffectedBy(kind, object)) {
              onChange(resource);
            }
          },
          onFailure: (error) => onFailure(kind, namespace, error),
        });

        this.informers.set(`${kind}/${namespace ?? ''}`, informer);
      }
    }
  }

  /** The error of an informer whose contents cannot be trusted, if there is one. */
  get problem(): unknown {
    return [...this.informers.values()].find(({ problem }) => problem !== undefined)?.problem;
  }

  get isStarting(): boolean {
    return [...this.informers.values()].some(({ problem }) => problem === notYetListed);
  }

  async run(signal: AbortSignal): Promise<void> {
    await Promise.all([...this.informers.values()].map((informer) => informer.run(signal)));
  }

  /**
   * Like `ofService`, throws while the kind cannot be listed, so that a failed list is not mistaken
   * for a missing object.
   */
  get<Of extends CachedKind>({
    kind,
    namespace,
    name,
  }: ObjectReference<Of>): ObjectTypes[Of] | undefined {
    return this.informerOf(kind, namespace).get(namespace, name);
  }

  ofService<Of extends CachedKind>(
    kind: Of,
    namespace: string,
    service: string,
  ): ObjectTypes[Of][] {
    return this.informerOf(kind, namespace)
      .all()
      .filter(
        ({ metadata }) =>
          metadata?.namespace === namespace && metadata.labels?.[labels.service] === service,
      );
  }

  private informerOf<Of extends CachedKind>(kind: Of, namespace: string): Informer<Of> {
    const informer = this.informers.get(`${kind}/${namespace}`) ?? this.informers.get(`${kind}/`);

    if (informer === undefined || informer.problem !== undefined) {
      throw informer?.problem ?? new Error(`The namespace ${namespace} is not watched`);
    }

    return informer as unknown as Informer<Of>;
  }
}

function isResourceKind(kind: string): kind is ResourceKind {
  return resourceKinds.some((known) => known === kind);
}

/**
 * The custom resources to reconcile when an object changes: the object itself, its owners and the
 * service in its label.
 */
function resourcesAffectedBy(
  kind: ObjectKind,
  { metadata = {} }: KubernetesObject,
): ObjectReference<ResourceKind>[] {
  const { namespace = '', ownerReferences = [] } = metadata;
  const candidates = [
    { kind, name: metadata.name },
    { kind: 'ReplicatedService', name: metadata.labels?.[labels.service] },
    ...ownerReferences.filter((owner) => owner.apiVersion === apiVersion),
  ];

  return candidates.flatMap(({ kind, name }) =>
    isResourceKind(kind) && name ? { kind, namespace, name } : [],
  );
}
