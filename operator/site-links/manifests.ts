import type { V1Container } from '@kubernetes/client-node';
import type { Manifest } from '../kubernetes/kinds.ts';
import { ownedMetadata, selectorOf } from '../kubernetes/metadata.ts';
import {
  helperImageOf,
  helperPodOf,
  restrictedContext,
  secretVolume,
  tlsFlags,
  tlsMount,
  tlsVolumeOf,
} from '../replicated-services/manifests/helper-pod.ts';
import { spreadOf } from '../replicated-services/manifests/pod-template.ts';
import { probe } from '../replicated-services/manifests/sidecar.ts';
import type { ReplicatedService } from '../replicated-services/schema/service.ts';
import {
  helperName,
  labels,
  ports,
  relayName,
  relayPorts,
  siteServiceName,
} from '../schema/names.ts';
import { type SiteLink, sharedNameOf } from './schema.ts';

const siteMount = { name: 'quorate-site', mountPath: '/etc/quorate/site', readOnly: true };
const defaultResources = { requests: { cpu: '50m', memory: '128Mi' }, limits: { memory: '1Gi' } };

export function relayDeploymentOf(
  link: SiteLink,
  service: ReplicatedService,
  defaultImage: string,
): Manifest<'Deployment'> {
  return {
    kind: 'Deployment',
    metadata: metadataOf(link),
    spec: {
      replicas: link.spec.relays.replicas,
      selector: { matchLabels: relaysOf(link) },
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: 1 } },
      template: {
        metadata: { labels: relaysOf(link) },
        spec: {
          ...helperPodOf(service),
          topologySpreadConstraints: spreadOf(relaysOf(link)),
          containers: [relayOf(link, helperImageOf(service, defaultImage))],
          volumes: [tlsVolumeOf(service), secretVolume(siteMount.name, link.spec.secretName)],
        },
      },
    },
  };
}

/** The Service that other sites connect to. It exposes only the relays' site port. */
export function siteServiceOf(link: SiteLink): Manifest<'Service'> {
  const { serviceType, serviceAnnotations } = link.spec.relays;

  return {
    kind: 'Service',
    metadata: {
      ...metadataOf(link, siteServiceName(link.metadata.name)),
      annotations: serviceAnnotations,
    },
    spec: {
      type: serviceType,
      selector: relaysOf(link),
      ports: [{ name: 'quorate-site', port: relayPorts.site }],
    },
  };
}

/**
 * The Service that local members connect to. It is headless, so that a sidecar knows every relay
 * and can fail over without waiting for Kubernetes.
 */
export function relayServiceOf(link: SiteLink): Manifest<'Service'> {
  return {
    kind: 'Service',
    metadata: metadataOf(link),
    spec: {
      clusterIP: 'None',
      selector: relaysOf(link),
      ports: [{ name: 'quorate-local', port: relayPorts.local }],
    },
  };
}

export function relayBudgetOf(link: SiteLink): Manifest<'PodDisruptionBudget'> {
  return {
    kind: 'PodDisruptionBudget',
    metadata: metadataOf(link),
    spec: {
      maxUnavailable: 1,
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
      selector: { matchLabels: relaysOf(link) },
    },
  };
}

export function relayPolicyOf(link: SiteLink): Manifest<'NetworkPolicy'> {
  const members = { podSelector: { matchLabels: selectorOf(link.metadata) } };

  return {
    kind: 'NetworkPolicy',
    metadata: metadataOf(link),
    spec: {
      podSelector: { matchLabels: relaysOf(link) },
      policyTypes: ['Ingress'],
      ingress: [
        { from: [members], ports: [{ port: relayPorts.local }] },
        { ports: [{ port: relayPorts.site }, { port: relayPorts.metrics }] },
      ],
    },
  };
}

function relayOf(link: SiteLink, image: string): V1Container {
  const { name, namespace } = link.metadata;
  const { site, peers, relays } = link.spec;

  return {
    name: 'relay',
    image,
    // Kubernetes expands `$(NAME)` in arguments, but the schema allows no `$` in these values.
    args: [
      'relay',
      `--site=${site}`,
      `--service=${sharedNameOf(link)}`,
      `--listen=[::]:${relayPorts.site}`,
      `--local-listen=[::]:${relayPorts.local}`,
      `--admin-listen=[::]:${relayPorts.metrics}`,
      `--members=${helperName(name)}.${namespace}.svc:${ports.remote}`,
      ...peers.map((peer) =>
        peer.addresses
          ? `--link=${peer.site}=${peer.addresses.join()}`
          : `--via=${peer.site}=${peer.via}`,
      ),
      ...tlsFlags,
      `--site-cert=${siteMount.mountPath}/tls.crt`,
      `--site-key=${siteMount.mountPath}/tls.key`,
      `--site-ca=${siteMount.mountPath}/ca.crt`,
    ],
    ports: [
      { name: 'quorate-site', containerPort: relayPorts.site },
      { name: 'quorate-local', containerPort: relayPorts.local },
      { name: 'quorate-metrics', containerPort: relayPorts.metrics },
    ],
    startupProbe: probe('/livez', { periodSeconds: 1, failureThreshold: 120 }),
    livenessProbe: probe('/livez', { periodSeconds: 10, failureThreshold: 6 }),
    readinessProbe: probe('/readyz', { periodSeconds: 2, failureThreshold: 2 }),
    resources: relays.resources ?? defaultResources,
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: restrictedContext,
    volumeMounts: [tlsMount, siteMount],
  };
}

function relaysOf({ metadata }: SiteLink): Record<string, string> {
  return { [labels.relay]: metadata.name };
}

function metadataOf({ metadata }: SiteLink, name = relayName(metadata.name)): Manifest['metadata'] {
  return ownedMetadata(metadata, name, 'SiteLink');
}
