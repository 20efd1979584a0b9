import type { KubernetesObject } from '@kubernetes/client-node';
import { apiVersion, labels, type ResourceKind, resourceKinds } from '../schema/names.ts';
import type { Api } from './api.ts';
import { Informer, notYetListed } from './informer.ts';
import type { Kind, Objects, Reference } from './kinds.ts';

/** Secrets are left out, so that the operator needs no right to list them. */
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
] as const satisfies Kind[];

export type CachedKind = (typeof kinds)[number];

export interface CacheOptions {
  /** Empty means all. */
  readonly namespaces: readonly string[];
  /** Something of this resource has changed. */
  readonly onChange: (resource: Reference<ResourceKind>) => void;
  readonly onFailure: (kind: Kind, namespace: string | undefined, error: unknown) => void;
}

/** Every resource of Quorate's in reach, and all that is labelled as belonging to a service. */
export class Cache {
  private readonly informers = new Map<string, Informer<CachedKind>>();

  constructor(api: Api, { namespaces, onChange, onFailure }: CacheOptions) {
    for (const kind of kinds) {
      for (const namespace of namespaces.length === 0 ? [undefined] : namespaces) {
        const informer = new Informer<CachedKind>(api, {
          kind,
          namespace,
          labelSelector: isResourceKind(kind) ? '' : labels.service,
          onChange: (object) => {
            for (const resource of concernedBy(kind, object)) {
              onChange(resource);
            }
          },
          onFailure: (error) => onFailure(kind, namespace, error),
        });

        this.informers.set(`${kind}/${namespace ?? ''}`, informer);
      }
    }
  }

  /** Why some part of the cache cannot be trusted. */
  get problem(): unknown {
    return [...this.informers.values()].find(({ problem }) => problem !== undefined)?.problem;
  }

  get isStarting(): boolean {
    return [...this.informers.values()].some(({ problem }) => problem === notYetListed);
  }

  async run(signal: AbortSignal): Promise<void> {
    await Promise.all([...this.informers.values()].map((informer) => informer.run(signal)));
  }

  /** Here and below: throws while the kind cannot be listed, so that blindness is not taken for absence. */
  get<Of extends CachedKind>({ kind, namespace, name }: Reference<Of>): Objects[Of] | undefined {
    return this.informerOf(kind, namespace).get(namespace, name);
  }

  ofService<Of extends CachedKind>(kind: Of, namespace: string, service: string): Objects[Of][] {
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

/** The object itself, its owners and its service, as far as they are resources of Quorate's. */
function concernedBy(kind: Kind, { metadata = {} }: KubernetesObject): Reference<ResourceKind>[] {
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
