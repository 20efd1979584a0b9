import { z } from 'zod';
import {
  conditions,
  count,
  immutable,
  keyedBy,
  keyPrefix,
  label,
  objectName,
  oneOf,
  rules,
  serviceNameRule,
  stringMap,
  type ValidationRule,
} from '../schema/fields.ts';
import type { ResourceMetadata } from '../schema/resource.ts';

const hostPattern = String.raw`[a-zA-Z0-9][-a-zA-Z0-9.]*|\[[0-9a-fA-F:]+\]`;
const portPattern = String.raw`[1-9]\d{0,3}|[1-5]\d{4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d|6553[0-5]`;

const peer = z
  .object({
    site: label.describe('The name of the other site.'),
    addresses: z
      .array(
        z
          .string()
          .max(260)
          .regex(new RegExp(`^(${hostPattern}):(${portPattern})$`)),
      )
      .min(1)
      .max(8)
      .optional()
      .describe(
        "The addresses of that site's relays, each as host:port. The relays' Service listens on port 7800.",
      ),
    via: label
      .optional()
      .describe(
        'Instead of addresses: the name of another peer, whose relays forward traffic to that site.',
      ),
  })
  .meta(rules(oneOf('addresses', 'via')));

const home = z.object({
  prefix: keyPrefix.describe('A key prefix. If several prefixes match a key, the longest applies.'),
  site: label.describe('The only site that may write keys with this prefix.'),
});

const relays = z
  .object({
    replicas: z
      .int()
      .min(0)
      .max(16)
      .default(2)
      .describe('The number of relay pods. Zero disconnects this site from the others.'),
    serviceType: z
      .enum(['LoadBalancer', 'NodePort', 'ClusterIP'])
      .default('LoadBalancer')
      .describe('The type of the Service through which other sites reach the relays.'),
    serviceAnnotations: stringMap
      .optional()
      .describe(
        "Annotations for the relays' Service, for example to request an internal load balancer.",
      ),
    resources: z
      .looseObject({})
      .optional()
      .describe(
        'The resource requests and limits of each relay. By default a relay requests 50m of CPU and 128Mi of memory, and is limited to 1Gi of memory.',
      ),
  })
  .describe('The relay pods, which carry all traffic between this site and the others.');

const term = z.int().min(0).optional();

export const linkSpecSchema = z
  .object({
    site: label.describe('The name of this site. It cannot change.'),
    sharedName: label
      .optional()
      .describe(
        'The name of the service that all sites share. It defaults to the name of this resource, and cannot change.',
      ),
    mode: z
      .enum(['standby', 'active'])
      .default('standby')
      .describe(
        'With standby, only the primary site accepts writes. With active, every site does.',
      ),
    primary: label.describe(
      'The site that should be the primary. Once the sites are linked, a change takes effect only together with fromTerm or forceFromTerm.',
    ),
    fromTerm: term.describe(
      'Requests a planned promotion. If primary names this site and this value equals status.term, the site asks the current primary to hand over. No writes are lost.',
    ),
    forceFromTerm: term.describe(
      "Like fromTerm, but promotes this site without the current primary's consent. Writes that the old primary had not replicated are merged when it returns.",
    ),
    peers: z
      .array(peer)
      .min(1)
      .max(15)
      .meta({ description: 'The other sites.', ...keyedBy('site') }),
    homes: z
      .array(home)
      .max(64)
      .optional()
      .meta({
        description: 'In active mode: key prefixes that only one site, their home, may write.',
        ...keyedBy('prefix'),
      }),
    topics: z
      .array(z.string().min(1).max(255))
      .max(64)
      .optional()
      .describe(
        'The topics that are replicated between sites. A name that ends in * matches every topic with that prefix.',
      ),
    secretName: objectName.describe(
      "A Secret with the site's tls.crt and tls.key, and the ca.crt of all sites. The certificate has the DNS name SITE.SHAREDNAME.sites.quorate.",
    ),
    relays: relays.prefault({}),
    unlink: z
      .boolean()
      .optional()
      .describe(
        'Set to true to end the link, after which this site accepts writes independently. Deleting this resource does not end the link.',
      ),
  })
  .meta({
    description: 'The desired state of the link.',
    ...rules(
      immutable('site'),
      immutable('sharedName'),
      {
        rule: 'self.peers.all(peer, peer.site != self.site)',
        fieldPath: '.peers',
        message: 'must not name this site',
      },
      {
        rule: 'self.primary == self.site || self.peers.exists(peer, peer.site == self.primary)',
        fieldPath: '.primary',
        message: 'must be this site or a peer',
      },
      {
        rule: 'self.peers.all(peer, !has(peer.via) || self.peers.exists(hub, hub.site == peer.via && has(hub.addresses)))',
        fieldPath: '.peers',
        message: 'via must name a peer that has addresses',
      },
      {
        rule: "!has(self.homes) || self.homes.size() == 0 || self.mode == 'active'",
        fieldPath: '.homes',
        message: 'needs the mode active',
      },
    ),
  });

const peerStatus = z.object({
  site: z.string().describe('The name of the other site.'),
  reachable: z
    .boolean()
    .describe(
      'Whether the site answered the last request, and that was within about three seconds.',
    ),
  state: z.string().describe('The state that the site last reported.'),
  lagSeconds: count
    .describe(
      'The lag that the site last reported, plus the time since then if it is unreachable. Absent if it is not known.',
    )
    .optional(),
  problem: z.string().describe('Why the site is unreachable, or why this site does not follow it.'),
  warning: z
    .string()
    .describe('Set if its procedures or merge settings differ from those of this site.')
    .optional(),
});

export const linkStatusSchema = z
  .object({
    observedGeneration: count.describe('The metadata.generation that this status reflects.'),
    state: z
      .string()
      .describe(
        'The state of this site: Unknown, Unlinked, Joining, Following, HandingBack, Copying, Settling or Primary.',
      ),
    primary: z.string().describe('The most recent primary site that this site knows of.'),
    term: count.describe(
      'The primary generation: a number that rises each time the primary site changes.',
    ),
    lagSeconds: count.describe(
      "The replication lag: the seconds since this site last had all of the primary's commits. It is rounded down, and less than two seconds is shown as 0. Absent if it is not known.",
    ),
    unmerged: count.describe(
      "The number of this site's transactions that the primary has not yet merged. Shown only while the site lags or is in the state HandingBack.",
    ),
    messageGaps: count.describe(
      'How many times this site may have missed or repeated topic messages, because a journal had been trimmed too far.',
    ),
    spentRequest: z
      .string()
      .describe(
        "The spec's fromTerm or forceFromTerm, once status.term has passed it. A request that is recorded here never takes effect again.",
      ),
    readyRelays: count.describe('The number of relay pods that are ready.'),
    address: z
      .string()
      .describe(
        "The address for other sites to list in spec.peers[].addresses, once the relays' Service has one.",
      ),
    peers: z.array(peerStatus).describe('The other sites.'),
    conditions: conditions('The conditions Ready, Connected, PrimaryAsWanted and Reconciled.'),
  })
  .partial()
  .describe('The observed state of the link.');

/**
 * Rejects a promotion request for a future primary generation (`term`), which would take effect
 * later, when nobody expects it.
 */
function noFutureTerm(field: string): ValidationRule {
  const isKept = `has(oldSelf.spec.${field}) && oldSelf.spec.${field} == self.spec.${field}`;
  const isPast = `!has(oldSelf.status) || !has(oldSelf.status.term) || self.spec.${field} <= oldSelf.status.term`;

  return {
    rule: `!has(self.spec.${field}) || ${isKept} || ${isPast}`,
    message: `spec.${field} must not be above status.term`,
  };
}

export const linkSchema = z
  .object({ spec: linkSpecSchema, status: linkStatusSchema.optional() })
  .meta({
    description:
      'Links the ReplicatedService of the same name to instances of that service at other sites.',
    ...rules(serviceNameRule, noFutureTerm('fromTerm'), noFutureTerm('forceFromTerm')),
  });

export type LinkStatus = z.infer<typeof linkStatusSchema>;

export interface SiteLink {
  readonly metadata: ResourceMetadata;
  readonly spec: z.infer<typeof linkSpecSchema>;
  readonly status: LinkStatus;
}

export function sharedNameOf({ metadata, spec }: SiteLink): string {
  return spec.sharedName ?? metadata.name;
}
