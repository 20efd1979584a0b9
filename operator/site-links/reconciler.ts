import { X509Certificate } from 'node:crypto';
import type { V1Service } from '@kubernetes/client-node';
import { type ErrorCode, QuorateError, type TlsOptions } from '../../client/index.ts';
import { messageOf } from '../../platform/errors.ts';
import { findMismatch, identitiesIn } from '../../relay/names.ts';
import { readCertificates, UnfitSecret } from '../certificates/secrets.ts';
import { Keeper } from '../kubernetes/owned-objects.ts';
import { normal } from '../reconciliation/events.ts';
import { isRace, toFinding } from '../reconciliation/failures.ts';
import {
  type Attempt,
  attemptsInto,
  busyPollMs,
  type Reconciler,
  settledPollMs,
  type Workshop,
} from '../reconciliation/reconciler.ts';
import { epochOf, type Replica } from '../replicated-services/decisions/observation.ts';
import { findService, observeReplicas } from '../replicated-services/observe.ts';
import type { ReplicatedService } from '../replicated-services/schema/service.ts';
import { callSidecar, refusals } from '../replicated-services/sidecar-client.ts';
import { memberSecretName, relayName, relayPorts, siteServiceName } from '../schema/names.ts';
import { type Resource, readSpec } from '../schema/resource.ts';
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

const linkRefusals: readonly ErrorCode[] = [...refusals, 'LINK_REFUSED', 'SITE_UNREACHABLE'];

/** Keeps a link's relays, and tells the group what the link wants. The sidecars do the shipping. */
export class LinkReconciler implements Reconciler {
  private readonly workshop: Workshop;
  private readonly keepers = new Map<string, Keeper>();

  constructor(workshop: Workshop) {
    this.workshop = workshop;
  }

  async reconcile(key: string, resource: Resource): Promise<number> {
    const { cache, reporter, checkLease } = this.workshop;
    const { name, namespace } = resource.metadata;
    const link: SiteLink = {
      metadata: resource.metadata,
      spec: readSpec(linkSpecSchema, resource.spec),
      status: linkStatusSchema.safeParse(resource.status).data ?? {},
    };
    const service = findService(cache, namespace, name);
    const failures: unknown[] = [];
    const attempt = attemptsInto(failures, checkLease);

    if (service !== undefined) {
      await this.keepRelays(key, link, service, attempt);
    }

    const leader = service && (await this.steer(link, service, attempt));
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
      failure === undefined ? undefined : toFinding(failure),
    );

    checkLease();
    await reporter.setStatus(link, status, linkEvents);

    if (failures.length > 0) {
      throw failures[0];
    }

    return status.conditions?.[0]?.status === 'True' ? settledPollMs : busyPollMs;
  }

  forget(key: string): void {
    this.keepers.delete(key);
  }

  private async keepRelays(
    key: string,
    link: SiteLink,
    service: ReplicatedService,
    attempt: Attempt,
  ): Promise<void> {
    const { api, cache, sidecarImage } = this.workshop;
    const { name, namespace, uid } = link.metadata;
    const kept = this.keepers.get(key);
    const keeper = kept?.owner.uid === uid ? kept : new Keeper(api, cache, link.metadata);

    this.keepers.set(key, keeper);

    await attempt(async () => {
      checkSiteCertificate(link, await readCertificates(api, namespace, link.spec.secretName));
    });
    await attempt(() =>
      service.spec.networkPolicy === 'None'
        ? keeper.drop({ kind: 'NetworkPolicy', namespace, name: relayName(name) })
        : keeper.keep(relayPolicyOf(link)),
    );

    for (const manifest of [
      relayDeploymentOf(link, service, sidecarImage),
      relayServiceOf(link),
      siteServiceOf(link),
      relayBudgetOf(link),
    ]) {
      await attempt(() => keeper.keep(manifest));
    }
  }

  /** Takes the next step, if any. Returns the leader, as it was before that. */
  private async steer(
    link: SiteLink,
    service: ReplicatedService,
    attempt: Attempt,
  ): Promise<Replica | undefined> {
    const { api, cache, reporter } = this.workshop;
    const { name, namespace } = service.metadata;

    // Until then there may be no certificate, and the group may be waiting for a backup.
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

/** Only the leader talks to other sites. It may not be ready, as while the site copies a snapshot. */
function leaderAmong(replicas: readonly Replica[]): Replica | undefined {
  const epoch = epochOf({ replicas });

  return replicas
    .filter(({ name, status }) => status?.leader === name && status.epoch === epoch)
    .sort((left, right) => (right.status?.view ?? 0) - (left.status?.view ?? 0))[0];
}

/** Returns whether the step is known to have been taken. If not, it will be decided on again. */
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

/** A relay would refuse to start with it, but would say so only in its log. */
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
    throw new UnfitSecret(`The certificate in the Secret ${secretName} ${mismatch}`);
  }
}

function addressOf(service: V1Service | undefined): string | undefined {
  const [ingress] = service?.status?.loadBalancer?.ingress ?? [];
  const inner = service?.spec?.type === 'ClusterIP' ? service.spec.clusterIP : undefined;
  const host = ingress?.hostname ?? ingress?.ip ?? inner;

  return host && `${host.includes(':') ? `[${host}]` : host}:${relayPorts.site}`;
}
