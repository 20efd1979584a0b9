/** What the reconcilers of all kinds of resource have in common. */

import type { Api } from '../kubernetes/api.ts';
import type { Cache } from '../kubernetes/cache.ts';
import type { Resource } from '../schema/resource.ts';
import type { Reporter } from './reporter.ts';

/** Kubernetes tells of no election, so the sidecars are asked at intervals. */
export const settledPollMs = 5000;
export const busyPollMs = 1000;

/** What every reconciler is given. It passes each of its helpers only the parts that they use. */
export interface Workshop {
  readonly api: Api;
  readonly cache: Cache;
  readonly reporter: Reporter;
  /** The image of sidecars, relays and Jobs, unless a service's spec names another. */
  readonly sidecarImage: string;
  /** Throws if this operator is no longer the one to act. */
  readonly checkLease: () => void;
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
export function attemptsInto(failures: unknown[], checkLease: () => void): Attempt {
  return async (action) => {
    checkLease();

    return action().catch((error) => void failures.push(error));
  };
}
