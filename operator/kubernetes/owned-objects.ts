import type { KubernetesObject } from '@kubernetes/client-node';
import { labels } from '../schema/names.ts';
import type { ResourceMetadata } from '../schema/resource.ts';
import type { Api } from './api.ts';
import type { Cache, CachedKind } from './cache.ts';
import { type Manifest, type Reference, referenceTo } from './kinds.ts';

/** An object has the name that a service needs, and is somebody else's. */
export class NameConflict extends Error {}

/**
 * Keeps one service's objects as they should be, and writes only when one of the two has changed.
 * Comparing fields could not tell that, since the API server fills in and rewrites them.
 */
export class Keeper {
  readonly owner: ResourceMetadata;

  private readonly api: Api;
  private readonly cache: Cache;
  private readonly applied = new Map<string, { text: string; version: string }>();

  constructor(api: Api, cache: Cache, owner: ResourceMetadata) {
    this.api = api;
    this.cache = cache;
    this.owner = owner;
  }

  async keep(manifest: Manifest<CachedKind>): Promise<void> {
    const reference = referenceTo(manifest);
    const key = `${reference.kind}/${reference.name}`;
    // That version is a precondition, and no part of what is wanted.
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

  async drop(reference: Reference<CachedKind>): Promise<void> {
    const metadata = this.cache.get(reference)?.metadata;

    if (metadata?.ownerReferences?.some(({ uid }) => uid === this.owner.uid)) {
      await this.api.delete(reference, metadata.uid ?? '');
    }
  }
}

/** An orphan with the service's label is adopted. One of a deleted namesake is about to go. */
export function checkOwner(
  owner: ResourceMetadata,
  { kind, name }: Reference,
  object: KubernetesObject | undefined,
): void {
  const controller = object?.metadata?.ownerReferences?.find(({ controller }) => controller);
  const isLabelled = object?.metadata?.labels?.[labels.service] === owner.name;

  if (object !== undefined && !(controller ? controller.uid === owner.uid : isLabelled)) {
    throw new NameConflict(`The ${kind} ${name} exists, and does not belong to this resource`);
  }
}

/** A generation, where there is one, does not change with the status. */
function versionOf({ metadata }: KubernetesObject): string {
  return `${metadata?.uid}/${metadata?.generation ?? metadata?.resourceVersion}`;
}
