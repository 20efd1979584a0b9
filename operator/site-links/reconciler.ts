import { X509Certificate } from 'node:crypto';
import type { V1Service } from '@kubernetes/client-node';
import { type ErrorCode, QuorateError, type TlsOptions } from '../../client/index.ts';
import { messageOf } from '../../platform/errors.ts';
import { findMismatch, identitiesIn } from '../../relay/site-names.ts';
import { InvalidSecretError, readCertificates } from '../certificates/secrets.ts';
import { OwnedObjects } from '../kubernetes/owned-objects.ts';
import { normal } from '../reconciliation/events.ts';
import { isRace, reasonForError } from '../reconciliation/failures.ts';
import {
  busyPollMs,
  collectFailuresIn,
  type ReconcileContext,
  type Reconciler,
  settledPollMs,
  type TryAction,
} from '../reconciliation/reconciler.ts';
import { epochOf, type ReplicaPod } from '../replicated-services/decisions/observation.ts';
import { findService, observeReplicas } from '../replicated-services/observe.ts';
import type { ReplicatedService } from '../replicated-services/schema/service.ts';
import { callSidecar, refusalCodes } from '../replicated-services/sidecar-client.ts';
import { memberSecretName, relayName, relayPorts, siteServiceName } from '../schema/names.ts';
import { type RawResource, readSpec } from '../schema/resource.ts';
import { decideLinkStatus, linkEvents } from './decisions/status.ts';
import { decideLinkStep, describeLinkStep, type LinkStep } from './decisions/step.ts';
import {
  relayBudgetOf,
  relayDeploymentOf,
  relayPolicyOf,
  relayServiceOf,
  siteServiceOf,
} from './manifests.ts';
import { linkSpecSchema, linkStatusSchema, type SiteLink, sharedNameOf } from './schema.ts';

const linkRefusals: readonly ErrorCode[] = [...refusalCodes, 'LINK_REFUSED', 'SITE_UNREACHABLE'];

/**
 * Reconciles a SiteLink: deploys its relays, and applies its settings to the group. The sidecars
 * replicate between the sites.
 */
export class LinkReconciler implements Reconciler {
  private readonly context: ReconcileContext;
  private readonly ownedObjects = new Map<string, OwnedObjects>();

  constructor(context: ReconcileContext) {
    this.context = context;
  }

  async reconcile(key: string, resource: RawResource): Promise<number> {
    const { cache, reporter, checkLease } = this.context;
    const { name, namespace } = resource.metadata;
    const link: SiteLink = {
      metadata: resource.metadata,
      spec: readSpec(linkSpecSchema, resource.spec),
      status: linkStatusSchema.safeParse(resource.status).data ?? {},
    };
    const service = findService(cache, namespace, name);
    const failures: unknown[] = [];
    const attempt = collectFailuresIn(failures, checkLease);

    if (service !== undefined) {
      await this.reconcileRelays(key, link, service, attempt);
    }

    const leader = service && (await this.reconcileGroup(link, service, attempt));
    const failure = failures.find((error) => !isRace(error));
    const relays = cache.get({ kind: 'Deployment', namespace, name: relayName(name) });
    const status = decideLinkStatus(
      {
        link,
        nowMs: Date.now(),
        hasService: service !== undefined,
        group: leader?.status,
        readyRelays: relays?.status?.readyReplicas ?? 0,
        address: addressOf(cache.get({ kind: 'Service', namespace, name: siteServiceName(name) })),
      },
      failure === undefined ? undefined : reasonForError(failure),
    );

    checkLease();
    await reporter.setStatus(link, status, linkEvents);

    if (failures.length > 0) {
      throw failures[0];
    }

    return status.conditions?.[0]?.status === 'True' ? settledPollMs : busyPollMs;
  }

  forget(key: string): void {
    this.ownedObjects.delete(key);
  }

  private async reconcileRelays(
    key: string,
    link: SiteLink,
    service: ReplicatedService,
    attempt: TryAction,
  ): Promise<void> {
    const { api, cache, sidecarImage } = this.context;
    const { name, namespace, uid } = link.metadata;
    const kept = this.ownedObjects.get(key);
    const objects = kept?.owner.uid === uid ? kept : new OwnedObjects(api, cache, link.metadata);

    this.ownedObjects.set(key, objects);

    await attempt(async () => {
      checkSiteCertificate(link, await readCertificates(api, namespace, link.spec.secretName));
    });
    await attempt(() =>
      service.spec.networkPolicy === 'None'
        ? objects.remove({ kind: 'NetworkPolicy', namespace, name: relayName(name) })
        : objects.apply(relayPolicyOf(link)),
    );

    for (const manifest of [
      relayDeploymentOf(link, service, sidecarImage),
      relayServiceOf(link),
      siteServiceOf(link),
      relayBudgetOf(link),
    ]) {
      await attempt(() => objects.apply(manifest));
    }
  }

  /** Takes the next step on the group, if any. Returns the leader as observed before that step. */
  private async reconcileGroup(
    link: SiteLink,
    service: ReplicatedService,
    attempt: TryAction,
  ): Promise<ReplicaPod | undefined> {
    const { api, cache, reporter } = this.context;
    const { name, namespace } = service.metadata;

    // Until the group has formed there may be no certificate, and it may be awaiting a restore.
    if (!service.status.groupId) {
      return undefined;
    }

    const secretName = service.spec.tls.secretName ?? memberSecretName(name);
    const tls = await attempt(() => readCertificates(api, namespace, secretName));
    const leader = tls && leaderAmong(await observeReplicas(cache, service, tls));
    const step = leader?.status && decideLinkStep(link, leader.status);

    if (tls && step && (await attempt(() => takeLinkStep(leader.address ?? '', tls, step)))) {
      const reason = step.kind === 'promote' ? 'Promoting' : 'Linking';

      await reporter.record(link.metadata, normal({ reason, message: describeLinkStep(step) }));
    }

    return leader;
  }
}

/**
 * Finds the leader, the only member that talks to other sites. It need not be ready: it is not
 * while the site copies a snapshot.
 */
function leaderAmong(replicas: readonly ReplicaPod[]): ReplicaPod | undefined {
  const epoch = epochOf({ replicas });

  return replicas
    .filter(({ name, status }) => status?.leader === name && status.epoch === epoch)
    .sort((left, right) => (right.status?.view ?? 0) - (left.status?.view ?? 0))[0];
}

/**
 * Returns whether the step is known to have been taken. If not, the next reconcile decides again.
 */
async function takeLinkStep(address: string, tls: TlsOptions, step: LinkStep): Promise<boolean> {
  try {
    await callSidecar<unknown>(address, tls, ({ admin }) =>
      step.kind === 'promote'
        ? admin.promoteSite(step)
        : admin.linkSites(step.kind === 'link' ? step.settings : undefined),
    );

    return true;
  } catch (error) {
    if (error instanceof QuorateError && !linkRefusals.includes(error.code)) {
      return false;
    }

    throw new Error(`${describeLinkStep(step)} failed. ${messageOf(error)}`);
  }
}

/**
 * Reports a certificate for the wrong site or service in the status. A relay would refuse to start
 * with it, but would say why only in its log.
 */
function checkSiteCertificate(link: SiteLink, { cert }: TlsOptions): void {
  const { site, secretName } = link.spec;
  let mismatch: string | undefined;

  try {
    const { subjectAltName } = new X509Certificate(cert);

    mismatch = findMismatch(identitiesIn(subjectAltName), { site, service: sharedNameOf(link) });
  } catch {
    mismatch = 'is not in PEM form';
  }

  if (mismatch !== undefined) {
    throw new InvalidSecretError(`The certificate in the Secret ${secretName} ${mismatch}`);
  }
}

function addressOf(service: V1Service | undefined): string | undefined {
  const [ingress] = service?.status?.loadBalancer?.ingress ?? [];
  const inner = service?.spec?.type === 'ClusterIP' ? service.spec.clusterIP : undefined;
  const host = ingress?.hostname ?? ingress?.ip ?? inner;

  return host && `${host.includes(':') ? `[${host}]` : host}:${relayPorts.site}`;
}
