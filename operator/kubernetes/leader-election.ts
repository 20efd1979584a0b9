import { setTimeout as delay } from 'node:timers/promises';
import { hasCode, type KubernetesApi } from './api.ts';
import type { KubernetesLease, Manifest, ObjectReference } from './kinds.ts';
import { microTimeNow } from './micro-time.ts';

const leaseSeconds = 15;
/**
 * The holder stops acting this long after its last successful renewal began, well before another
 * operator may take the lease.
 */
const renewDeadlineMs = 10_000;
const renewMs = 3000;
const retryMs = 1000;

export interface LeaderElectorOptions {
  readonly reference: ObjectReference<'Lease'>;
  readonly identity: string;
  readonly onFailure: (error: unknown) => void;
}

/**
 * Leader election among operators, through a Kubernetes Lease. The lease counts as expired once it
 * has been seen unchanged for its whole duration, so the clocks of two machines are never compared.
 */
export class LeaderElector {
  private readonly api: KubernetesApi;
  private readonly options: LeaderElectorOptions;
  private seen = { resourceVersion: '', atMs: 0 };
  private renewedAtMs = Number.NEGATIVE_INFINITY;

  constructor(api: KubernetesApi, options: LeaderElectorOptions) {
    this.api = api;
    this.options = options;
  }

  get isHeld(): boolean {
    return performance.now() - this.renewedAtMs < renewDeadlineMs;
  }

  /** Acquires or renews the lease until the signal aborts, and then releases it. */
  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const isRenewed = await this.acquireOrRenew().catch((error) => this.fail(error));

      await delay(isRenewed ? renewMs : retryMs, undefined, { signal }).catch(() => {});
    }

    await this.release().catch((error) => this.fail(error));
  }

  private fail(error: unknown): false {
    // A conflict only means that another operator wrote the lease first.
    if (!hasCode(error, 409)) {
      this.options.onFailure(error);
    }

    return false;
  }

  private async acquireOrRenew(): Promise<boolean> {
    const { identity, reference } = this.options;
    const beganAtMs = performance.now();
    const lease = await this.api.get(reference);
    const { holderIdentity, acquireTime, leaseTransitions = -1 } = lease?.spec ?? {};
    const isOwn = holderIdentity === identity;

    if (lease !== undefined && holderIdentity && !isOwn && !this.hasExpired(lease)) {
      this.renewedAtMs = Number.NEGATIVE_INFINITY;

      return false;
    }

    const now = microTimeNow();
    const manifest = this.manifest(lease, {
      holderIdentity: identity,
      leaseDurationSeconds: leaseSeconds,
      acquireTime: isOwn ? acquireTime : now,
      renewTime: now,
      leaseTransitions: leaseTransitions + Number(!isOwn),
    });

    await (lease === undefined ? this.api.create(manifest) : this.api.replace(manifest));
    this.renewedAtMs = beganAtMs;

    return true;
  }

  private hasExpired({ metadata, spec }: KubernetesLease): boolean {
    const resourceVersion = metadata?.resourceVersion ?? '';

    if (resourceVersion !== this.seen.resourceVersion) {
      this.seen = { resourceVersion, atMs: performance.now() };
    }

    return performance.now() - this.seen.atMs > (spec?.leaseDurationSeconds ?? 0) * 1000;
  }

  private async release(): Promise<void> {
    this.renewedAtMs = Number.NEGATIVE_INFINITY;

    const lease = await this.api.get(this.options.reference);

    if (lease?.spec?.holderIdentity === this.options.identity) {
      await this.api.replace(this.manifest(lease, { ...lease.spec, holderIdentity: '' }));
    }
  }

  private manifest(
    lease: KubernetesLease | undefined,
    spec: KubernetesLease['spec'],
  ): Manifest<'Lease'> {
    const { namespace, name } = this.options.reference;
    const resourceVersion = lease?.metadata?.resourceVersion;

    return { kind: 'Lease', metadata: { namespace, name, resourceVersion }, spec };
  }
}
