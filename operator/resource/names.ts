/** What the operator calls things. Users' scripts and stored objects rely on these, so they are final. */

export const apiGroup = 'quorate.dev';
export const apiVersion = `${apiGroup}/v1alpha1`;

export const labels = {
  service: `${apiGroup}/service`,
  managedBy: 'app.kubernetes.io/managed-by',
  /** On a claim: it may hold this group's data, so no other group is to be founded over it. */
  groupId: `${apiGroup}/group-id`,
} as const;

export const annotations = {
  /** On the resource. Any change to it rolls the pods. */
  restartedAt: `${apiGroup}/restarted-at`,
  /** On the StatefulSet: a digest of all that the user has asked of its pods. */
  intent: `${apiGroup}/intent`,
  founders: `${apiGroup}/founders`,
} as const;

export const ports = { grpc: 7400, metrics: 7500, peer: 7600, remote: 7700 } as const;

export const sidecarContainer = 'quorate';
export const dataVolume = 'quorate-data';

/** The headless Service, the ConfigMap, the disruption budget and the network policy. */
export function helperName(service: string): string {
  return `${service}-quorate`;
}

export function authoritySecretName(service: string): string {
  return `${service}-quorate-ca`;
}

export function memberSecretName(service: string): string {
  return `${service}-quorate-tls`;
}

/** Also the member's name. */
export function podName(service: string, ordinal: number): string {
  return `${service}-${ordinal}`;
}

export function firstPodNames(service: string, count: number): string[] {
  return Array.from({ length: count }, (_, ordinal) => podName(service, ordinal));
}

/** Of a pod, a member or a claim. */
export function ordinalOf(name: string): number {
  return Number(name.slice(name.lastIndexOf('-') + 1));
}
