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
    site: label.describe('Its name.'),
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
      .describe("Where its relays are reached, each as host:port. Their Service's port is 7800."),
    via: label.optional().describe('In place of addresses: the peer whose relays pass it on.'),
  })
  .meta(rules(oneOf('addresses', 'via')));

const home = z.object({
  prefix: keyPrefix.describe('The longest that a key has counts.'),
  site: label.describe('The only site that writes such keys.'),
});

const relays = z
  .object({
    replicas: z.int().min(0).max(16).default(2).describe('How many. Zero cuts this site off.'),
    serviceType: z
      .enum(['LoadBalancer', 'NodePort', 'ClusterIP'])
      .default('LoadBalancer')
      .describe('The type of the Service that other sites reach.'),
    serviceAnnotations: stringMap
      .optional()
      .describe('For that Service, as to ask for an internal load balancer.'),
    resources: z
      .looseObject({})
      .optional()
      .describe(
        'Their requests and limits. If not set, each requests 50m of CPU and 128Mi of memory, and is limited to 1Gi.',
      ),
  })
  .describe('The relays.');

const term = z.int().min(0).optional();

export const linkSpecSchema = z
  .object({
    site: label.describe('The name of this site. It cannot change.'),
    sharedName: label
      .optional()
      .describe(
        "The name that all sites know the service by, if not this resource's. It cannot change.",
      ),
    mode: z
      .enum(['standby', 'active'])
      .default('standby')
      .describe('Whether only the primary writes, or every site.'),
    primary: label.describe(
      'The site that should be the primary. Once sites are linked, it moves only with one of the next two fields.',
    ),
    fromTerm: term.describe(
      'If primary names this site and status.term is this, the site asks the present primary to hand over. That loses nothing.',
    ),
    forceFromTerm: term.describe(
      'The same, without asking. What the old primary has not shipped is merged when it returns.',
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
      .meta({ description: 'For the mode active: keys with a home site.', ...keyedBy('prefix') }),
    topics: z
      .array(z.string().min(1).max(255))
      .max(64)
      .optional()
      .describe('The topics that cross sites. A name that ends in * stands for all that begin so.'),
    secretName: objectName.describe(
      "A Secret with the site's tls.crt and tls.key, and the ca.crt of all sites. The certificate has the DNS name SITE.SHAREDNAME.sites.quorate.",
    ),
    relays: relays.prefault({}),
    unlink: z
      .boolean()
      .optional()
      .describe(
        'Set it to true to end the link, after which this site takes writes by itself. Deleting the resource ends no link.',
      ),
  })
  .meta({
    description: 'What is wanted.',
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
  site: z.string().describe('Its name.'),
  reachable: z.boolean().describe('It answered when it was last asked.'),
  state: z.string().describe('Its state, when it last answered.'),
  lagSeconds: count.describe('Its lag then, plus the time since if it does not answer.'),
  problem: z.string().describe('Why it does not answer, or is not followed.'),
});

export const linkStatusSchema = z
  .object({
    observedGeneration: count.describe('The generation of the spec that this status is about.'),
    state: z
      .string()
      .describe(
        'Unknown, Unlinked, Joining, Following, HandingBack, Copying, Settling or Primary.',
      ),
    primary: z.string().describe('The newest primary that this site knows of.'),
    term: count.describe('Rises with each change of primary.'),
    lagSeconds: count.describe(
      'How long ago this site last held all that the primary did. It is rounded down, and under two seconds is shown as 0.',
    ),
    unmerged: count.describe(
      "This site's transactions that the primary has yet to settle, while it lags or hands back.",
    ),
    messageGaps: count.describe(
      "How often messages had left the primary's history before this site could fetch them.",
    ),
    spentRequest: z
      .string()
      .describe(
        'The request for a promotion in the spec, once its term has passed. It never acts again.',
      ),
    readyRelays: count.describe('The relays that are ready.'),
    address: z.string().describe('What other sites put in addresses, once the Service has one.'),
    peers: z.array(peerStatus).describe('The other sites.'),
    conditions: conditions('Ready, Connected, PrimaryAsWanted and Reconciled.'),
  })
  .partial()
  .describe('What the operator has seen.');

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
    description: 'Joins the ReplicatedService of the same name to its twins at other sites.',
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
