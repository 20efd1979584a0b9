import type { KubernetesObject } from '@kubernetes/client-node';
import { labels } from '../schema/names.ts';
import type { ResourceMetadata } from '../schema/resource.ts';
import type { KubernetesApi } from './api.ts';
import type { CachedKind, ObjectCache } from './cache.ts';
import { type Manifest, type ObjectReference, referenceTo } from './kinds.ts';

/** An object that the resource does not own already has a name that the resource needs. */
export class NameConflictError extends Error {}

/**
 * Applies and deletes the objects that one resource owns. It writes only if the manifest or the
 * live object has changed since its last write. Comparing their fields would not work, because the
 * API server adds defaults and normalizes values.
 */
export class OwnedObjects {
  readonly owner: ResourceMetadata;

  private readonly api: KubernetesApi;
  private readonly cache: ObjectCache;
  private readonly applied = new Map<string, { text: string; version: string }>();

  constructor(api: KubernetesApi, cache: ObjectCache, owner: ResourceMetadata) {
    this.api = api;
    this.cache = cache;
    this.owner = owner;
  }

  async apply(manifest: Manifest<CachedKind>): Promise<void> {
    const reference = referenceTo(manifest);
    const key = `${reference.kind}/${reference.name}`;
    // The resourceVersion is a precondition and not desired state, so it is not compared.
    const text = JSON.stringify({
      ...manifest,
      metadata: { ...manifest.metadata, resourceVersion: '' },
    });
    const last = this.applied.get(key);
    const cached = this.cache.get(reference);

    if (cached !== undefined && last?.text === text && last.version === versionOf(cached)) {
      return;
    }

    checkOwner(this.owner, reference, cached ?? (await this.api.get(reference)));
    this.applied.set(key, { text, version: versionOf(await this.api.apply(manifest)) });
  }

  async remove(reference: ObjectReference<CachedKind>): Promise<void> {
    const metadata = this.cache.get(reference)?.metadata;

    if (metadata?.ownerReferences?.some(({ uid }) => uid === this.owner.uid)) {
      await this.api.delete(reference, metadata.uid ?? '');
    }
  }
}

/**
 * Throws unless the object is absent, is controlled by `owner`, or is an orphan with the service's
 * label, which is adopted. An object of a deleted resource of the same name is a conflict until it
 * is garbage-collected.
 */
export function checkOwner(
  owner: ResourceMetadata,
  { kind, name }: ObjectReference,
  object: KubernetesObject | undefined,
): void {
  const controller = object?.metadata?.ownerReferences?.find(({ controller }) => controller);
  const isLabelled = object?.metadata?.labels?.[labels.service] === owner.name;

  if (object !== undefined && !(controller ? controller.uid === owner.uid : isLabelled)) {
    throw new NameConflictError(`The ${kind} ${name} exists, and does not belong to this resource`);
  }
}

/**
 * Prefers the generation, because unlike the resourceVersion it does not change with the status.
 */
function versionOf({ metadata }: KubernetesObject): string {
  return `${metadata?.uid}/${metadata?.generation ?? metadata?.resourceVersion}`;
}
