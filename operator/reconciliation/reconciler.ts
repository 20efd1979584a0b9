/** What the reconcilers of all kinds of resource have in common. */

import type { KubernetesApi } from '../kubernetes/api.ts';
import type { ObjectCache } from '../kubernetes/cache.ts';
import type { RawResource } from '../schema/resource.ts';
import type { Reporter } from './reporter.ts';

/** A leader election in a group causes no Kubernetes event, so the sidecars are polled. */
export const settledPollMs = 5000;
export const busyPollMs = 1000;

/** What every reconciler is given. It passes each of its helpers only the parts that they use. */
export interface ReconcileContext {
  readonly api: KubernetesApi;
  readonly cache: ObjectCache;
  readonly reporter: Reporter;
  /** The image of sidecars, relays and Jobs, unless a service's spec names another. */
  readonly sidecarImage: string;
  /** Throws if this operator no longer holds the leader election lease. */
  readonly checkLease: () => void;
}

/** A key is a namespace, a slash and a name. */
export interface Reconciler {
  /** Resolves with the delay in ms before the next reconcile, or undefined to wait for a change. */
  reconcile(key: string, resource: RawResource): Promise<number | undefined>;
  /** Drops the state kept for a resource, when it is deleted or this operator cannot act on it. */
  forget?(key: string): void;
}

/** Runs an action. If it fails, records the error and returns undefined. */
export type TryAction = <Value>(action: () => Promise<Value>) => Promise<Value | undefined>;

/**
 * Collects errors in `failures`, so that one failed write does not prevent the others. The lease is
 * checked before each action.
 */
export function collectFailuresIn(failures: unknown[], checkLease: () => void): TryAction {
  return async (action) => {
    checkLease();

    return action().catch((error) => void failures.push(error));
  };
}
