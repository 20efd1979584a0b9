/** What the reconcilers of all kinds of resource have in common. */

import { z } from 'zod';
import type { Tracer } from '../../platform/tracing/tracing.ts';
import type { Api } from '../kubernetes/api.ts';
import type { Cache } from '../kubernetes/cache.ts';
import type { Metrics } from '../metrics.ts';
import type { ReplicatedService, ResourceMetadata } from '../replicated-services/schema/service.ts';
import { specSchema } from '../replicated-services/schema/spec.ts';
import { statusSchema } from '../replicated-services/schema/status.ts';
import type { Settings } from '../settings.ts';
import type { Reporter } from './reporter.ts';

/** Kubernetes tells of no election, so the sidecars are asked at intervals. */
export const settledPollMs = 5000;
export const busyPollMs = 1000;

export interface Workshop {
  readonly api: Api;
  readonly cache: Cache;
  readonly reporter: Reporter;
  readonly metrics: Metrics;
  readonly settings: Settings;
  readonly tracing: Tracer | undefined;
  /** Throws if this operator is no longer the one to act. */
  readonly checkLease: () => void;
}

export interface Resource {
  readonly metadata: ResourceMetadata;
  readonly spec?: unknown;
  readonly status?: unknown;
}

/** A key is a namespace, a slash and a name. */
export interface Reconciler {
  /** Resolves with when to look again, or with nothing to wait for a change. */
  reconcile(key: string, resource: Resource): Promise<number | undefined>;
  /** The resource has gone, or is no longer this operator's to act on. */
  forget?(key: string): void;
}

/** Gives undefined if the action fails. */
export type Attempt = <Value>(action: () => Promise<Value>) => Promise<Value | undefined>;

/** So that a write that fails does not keep the rest from being tried. */
export function attemptsInto(failures: unknown[], { checkLease }: Workshop): Attempt {
  return async (action) => {
    checkLease();

    return action().catch((error) => void failures.push(error));
  };
}

/** The API server has checked it, but perhaps against the CRD of another version. */
export function readSpec<Spec>(schema: z.ZodType<Spec>, given: unknown): Spec {
  const spec = schema.safeParse(given);

  if (!spec.success) {
    throw new Error(`This operator cannot read the spec: ${z.prettifyError(spec.error)}`);
  }

  return spec.data;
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
