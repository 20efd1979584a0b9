import type { Manifest } from '../../kubernetes/kinds.ts';
import { ownedMetadata, selectorOf } from '../../kubernetes/metadata.ts';
import { helperName, labels, ports } from '../../schema/names.ts';
import type { ReplicatedService } from '../schema/service.ts';

/** The chart gives the operator's pods this label. */
const operatorLabels = { 'app.kubernetes.io/name': 'quorate-operator' };

/**
 * A pod is ready only once it has caught up, so evicting one at a time preserves the quorum of
 * three or more voters.
 */
export function disruptionBudgetOf({
  metadata,
}: ReplicatedService): Manifest<'PodDisruptionBudget'> {
  return {
    kind: 'PodDisruptionBudget',
    metadata: ownedMetadata(metadata, helperName(metadata.name)),
    spec: { maxUnavailable: 1, selector: { matchLabels: selectorOf(metadata) } },
  };
}

export function networkPolicyOf(
  { metadata, spec }: ReplicatedService,
  operatorNamespace: string,
): Manifest<'NetworkPolicy'> | undefined {
  if (spec.networkPolicy === 'None') {
    return undefined;
  }

  const members = { matchLabels: selectorOf(metadata) };
  const operator = {
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': operatorNamespace } },
    podSelector: { matchLabels: operatorLabels },
  };

  const helpers = [labels.relay, labels.job].map((label) => ({
    podSelector: { matchLabels: { [label]: metadata.name } },
  }));

  // A NetworkPolicy closes every port that it does not open, so the app's ports must be listed.
  const allOtherPorts = [
    { port: 1, endPort: ports.peer - 1 },
    { port: ports.peer + 1, endPort: ports.remote - 1 },
    { port: ports.remote + 1, endPort: 65_535 },
    { protocol: 'UDP' },
    { protocol: 'SCTP' },
  ];

  return {
    kind: 'NetworkPolicy',
    metadata: ownedMetadata(metadata, helperName(metadata.name)),
    spec: {
      podSelector: members,
      policyTypes: ['Ingress'],
      ingress: [
        { from: [{ podSelector: members }], ports: [{ port: ports.peer }] },
        { from: [operator, ...helpers], ports: [{ port: ports.remote }] },
        { ports: spec.networkPolicy === 'AllowApp' ? allOtherPorts : [{ port: ports.metrics }] },
      ],
    },
  };
}
