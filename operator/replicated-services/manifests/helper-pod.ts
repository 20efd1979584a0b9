/** What the pods of relays and of Jobs have in common. */

import type { V1PodSpec, V1SecurityContext, V1Volume } from '@kubernetes/client-node';
import { memberSecretName } from '../../schema/names.ts';
import type { ReplicatedService } from '../schema/service.ts';

/** The uid that the Dockerfile runs as. */
export const imageUser = 1000;

export const tlsMount = { name: 'quorate-tls', mountPath: '/etc/quorate/tls', readOnly: true };

export const tlsFlags: readonly string[] = [
  `--tls-cert=${tlsMount.mountPath}/tls.crt`,
  `--tls-key=${tlsMount.mountPath}/tls.key`,
  `--tls-ca=${tlsMount.mountPath}/ca.crt`,
];

export const restrictedContext: V1SecurityContext = {
  runAsNonRoot: true,
  runAsUser: imageUser,
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ['ALL'] },
  seccompProfile: { type: 'RuntimeDefault' },
};

export function secretVolume(name: string, secretName: string): V1Volume {
  return { name, secret: { secretName, defaultMode: 0o440 } };
}

export function tlsVolumeOf({ metadata, spec }: ReplicatedService): V1Volume {
  return secretVolume(tlsMount.name, spec.tls.secretName ?? memberSecretName(metadata.name));
}

export function helperImageOf(
  service: ReplicatedService | undefined,
  defaultImage: string,
): string {
  return service?.spec.sidecar.image ?? defaultImage;
}

/**
 * Relay and Job pods inherit the image pull secrets, node selector and tolerations of the service's
 * pods.
 */
export function helperPodOf(service: ReplicatedService | undefined): Partial<V1PodSpec> {
  const given: Partial<V1PodSpec> = (service?.spec.template.spec as V1PodSpec | undefined) ?? {};

  return {
    imagePullSecrets: given.imagePullSecrets,
    nodeSelector: given.nodeSelector,
    tolerations: given.tolerations,
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    securityContext: { fsGroup: imageUser, fsGroupChangePolicy: 'OnRootMismatch' },
  };
}
