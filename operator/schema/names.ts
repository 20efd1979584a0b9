/**
 * The names, labels and ports that the operator uses. Users' scripts and stored objects rely on
 * them, so they must not change.
 */

export const apiGroup = 'quorate.dev';
export const apiVersion = `${apiGroup}/v1alpha1`;

export const resourceKinds = ['ReplicatedService', 'Backup', 'SiteLink'] as const;

export type ResourceKind = (typeof resourceKinds)[number];

export const labels = {
  service: `${apiGroup}/service`,
  managedBy: 'app.kubernetes.io/managed-by',
  /**
   * On a volume claim that may hold this group's data, so that no new group is bootstrapped over
   * it.
   */
  groupId: `${apiGroup}/group-id`,
  /** On a Backup that the named service's schedule created, and will eventually discard. */
  schedule: `${apiGroup}/schedule`,
  /**
   * On the pods of a service's relays and Jobs, in place of the service label, so that the
   * service's selector does not match them.
   */
  relay: `${apiGroup}/relay`,
  job: `${apiGroup}/job`,
} as const;

export const annotations = {
  /** On a ReplicatedService. Any change to its value starts a rolling restart. */
  restartedAt: `${apiGroup}/restarted-at`,
  /** On the StatefulSet: a digest of the user's settings for the pods. On a Job: its task. */
  intent: `${apiGroup}/intent`,
  founders: `${apiGroup}/founders`,
} as const;

export const ports = { grpc: 7400, metrics: 7500, peer: 7600, remote: 7700 } as const;

export const relayPorts = { metrics: 7500, site: 7800, local: 7900 } as const;

export const sidecarContainer = 'quorate';
export const dataVolume = 'quorate-data';

/**
 * The name of the headless Service, the ConfigMap, the disruption budget and the network policy.
 */
export function helperName(service: string): string {
  return `${service}-quorate`;
}

/** The Service that also reaches pods which cannot commit. */
export function anyPodServiceName(service: string): string {
  return `${service}-any`;
}

/**
 * The relays' Deployment, disruption budget and network policy, and the Service that members call.
 */
export function relayName(service: string): string {
  return `${service}-relay`;
}

/** The Service that other sites call. */
export function siteServiceName(service: string): string {
  return `${service}-site`;
}

export function restoreJobName(service: string): string {
  return `${service}-restore`;
}

export function authoritySecretName(service: string): string {
  return `${service}-quorate-ca`;
}

export function memberSecretName(service: string): string {
  return `${service}-quorate-tls`;
}

/** A pod's name, which is also the name of its member. */
export function podName(service: string, ordinal: number): string {
  return `${service}-${ordinal}`;
}

/** A member's remote admin address, which stays the same when its pod is replaced. */
export function memberAddress(service: string, namespace: string, pod: string): string {
  return `${pod}.${helperName(service)}.${namespace}.svc:${ports.remote}`;
}

export function firstPodNames(service: string, count: number): string[] {
  return Array.from({ length: count }, (_, ordinal) => podName(service, ordinal));
}

/** The StatefulSet ordinal in the name of a pod, a member or a volume claim. */
export function ordinalOf(name: string): number {
  return Number(name.slice(name.lastIndexOf('-') + 1));
}
