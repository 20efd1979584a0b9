/** The spec of a ReplicatedService. Its type, its CRD and its reference page come from here. */

import { z } from 'zod';
import { sourceSchema, targetSchema } from '../../schema/backup-storage.ts';
import {
  duration,
  immutable,
  keyedBy,
  keyPrefix,
  label,
  name,
  rules,
  stringMap,
} from '../../schema/fields.ts';
import { ports, sidecarContainer } from '../../schema/names.ts';
import { sizePattern } from '../../schema/units.ts';

const sidecarPorts = Object.values(ports);

const containerPort = z.looseObject({
  name: z.string().max(15).optional(),
  protocol: z.enum(['TCP', 'UDP', 'SCTP']).optional(),
  containerPort: z
    .int()
    .min(1)
    .max(65_535)
    .meta(
      rules({
        rule: `!(self in [${sidecarPorts.join(', ')}])`,
        message: `the ports ${sidecarPorts.join(', ')} are the sidecar's`,
      }),
    ),
});

const ownName = label.meta(
  rules({
    rule: `self != '${sidecarContainer}' && !self.startsWith('${sidecarContainer}-')`,
    message: `the name ${sidecarContainer}, and those that begin with it and a dash, are the sidecar's`,
  }),
);

const container = z.looseObject({
  name: ownName,
  image: z.string().min(1),
  ports: z.array(containerPort).max(64).optional(),
});

const template = z
  .object({
    metadata: z
      .looseObject({ labels: stringMap.optional(), annotations: stringMap.optional() })
      .optional(),
    spec: z.looseObject({
      containers: z.array(container).min(1).max(64),
      initContainers: z.array(container).max(64).optional(),
      volumes: z
        .array(z.looseObject({ name: ownName }))
        .max(256)
        .optional(),
      restartPolicy: z.enum(['Always']).optional(),
      hostNetwork: z
        .boolean()
        .optional()
        .meta(rules({ rule: '!self', message: 'would open the data API to the whole node' })),
    }),
  })
  .describe(
    'An ordinary pod template. The sidecar is added to it, and each container gets QUORATE_ENDPOINT.',
  );

const storage = z
  .object({
    size: z
      .string()
      .max(24)
      .regex(sizePattern)
      .default('1Gi')
      .meta({
        description: "The size of each member's volume, at least 256Mi. It can only grow.",
        ...rules(
          {
            rule: "quantity(self).compareTo(quantity('256Mi')) >= 0",
            message: 'must be at least 256Mi',
          },
          { rule: 'quantity(self).compareTo(quantity(oldSelf)) >= 0', message: 'cannot shrink' },
        ),
      }),
    className: name
      .optional()
      .describe("The storage class, if not the cluster's default. It cannot change."),
    whenDeleted: z
      .enum(['Retain', 'Delete'])
      .default('Retain')
      .describe('What becomes of the volumes when this resource is deleted.'),
  })
  .meta({
    description: 'The volumes, one for each replica.',
    ...rules(immutable('className')),
  });

const protocols = z
  .object({
    ordering: z
      .enum(['auto', 'sequencer', 'ring', 'token', 'symmetric'])
      .default('auto')
      .describe('The total-order protocol. A change switches it with no pause and no restart.'),
    replication: z
      .enum([
        'auto',
        'certification',
        'leader-certification',
        'primary-backup',
        'two-phase',
        'state-machine',
        'hybrid',
      ])
      .default('auto')
      .describe('The transaction protocol. A change switches it in the same way.'),
  })
  .meta({
    description: 'The protocols. With auto, the operator chooses by the workload.',
    ...rules({
      rule: "!has(self.ordering) || !has(self.replication) || self.ordering in ['auto', 'sequencer'] || !(self.replication in ['leader-certification', 'primary-backup'])",
      message:
        'leader-certification and primary-backup need the sequencer, since their leader must place every entry',
    }),
  });

const procedures = z
  .object({
    configMapName: name.describe(
      'A ConfigMap in the same namespace. Each key is the name of a procedure, with or without .js, and holds its source.',
    ),
  })
  .describe('Procedures that the operator keeps registered.');

const leader = z
  .object({
    pod: name.optional().describe('The pod that leads whenever it is fit to.'),
    zone: name
      .optional()
      .describe("The zone to lead from, as in a pod's label topology.kubernetes.io/zone."),
    followSender: z
      .boolean()
      .optional()
      .describe('Move the leader to a voter that sends most of the writes.'),
  })
  .describe('Where the leader should be. Each field outranks the next.');

const mergeRule = z
  .object({
    prefix: keyPrefix.describe('The longest that a key has counts. Empty matches every key.'),
    policy: z
      .enum(['keep-survivor', 'last-writer-wins', 'procedure'])
      .describe('What becomes of a diverged transaction that no longer holds.'),
    procedure: z.string().min(1).max(128).optional().describe('For the last of those, its name.'),
  })
  .meta(
    rules({
      rule: "has(self.procedure) == (self.policy == 'procedure')",
      message: 'procedure goes with the policy procedure, and with no other',
    }),
  );

const merging = z
  .object({
    tentative: z
      .boolean()
      .default(false)
      .describe('Allow tentative commits, which a member takes even without a majority.'),
    rules: z
      .array(mergeRule)
      .max(64)
      .optional()
      .meta({ description: 'A key that none matches keeps the survivor.', ...keyedBy('prefix') }),
  })
  .describe('How diverged transactions are merged.');

const backups = z
  .object({
    schedule: z
      .string()
      .max(100)
      .regex(/^(@[a-z]+|[-A-Za-z0-9*,/#]+( +[-A-Za-z0-9*,/#]+){4,5})$/)
      .describe('A cron pattern of five fields, or six with seconds first, or one like @daily.'),
    timeZone: z
      .string()
      .min(1)
      .max(64)
      .default('UTC')
      .describe('For the schedule, such as Europe/Warsaw.'),
    keep: z
      .int()
      .min(1)
      .max(1000)
      .default(7)
      .describe('How many completed backups to keep. Older ones are discarded, with their files.'),
    target: targetSchema,
    timeout: duration('How long each may take.', '1h'),
  })
  .describe('Backups that the operator takes by itself.');

const sidecar = z
  .object({
    image: z
      .string()
      .min(1)
      .optional()
      .describe('Its image. If not set, each roll takes that of the operator at the time.'),
    resources: z
      .looseObject({})
      .optional()
      .describe(
        'Its requests and limits. If not set, it requests 100m of CPU and 384Mi of memory, and is limited to 1Gi.',
      ),
    env: z
      .array(z.looseObject({ name: z.string().min(1) }))
      .max(128)
      .optional()
      .describe(
        'More variables, in the form that a container takes: QUORATE_* settings and OTEL_*.',
      ),
  })
  .describe('The sidecar container.');

const tls = z
  .object({
    secretName: name
      .optional()
      .describe(
        'Your own Secret, with tls.crt, tls.key and ca.crt. If not set, the operator keeps a CA for this service. It cannot change.',
      ),
    certificateLife: duration(
      "How long the members' certificate lasts. It is renewed halfway.",
      '720h',
    ),
    authorityLife: duration('How long a CA lasts. The next is made halfway.', '43800h'),
  })
  .meta({
    description: 'Mutual TLS between members, and for admin calls from outside the pod.',
    ...rules(
      immutable('secretName', 'cannot change, since old and new pods would not trust each other'),
    ),
  });

export const specSchema = z
  .object({
    replicas: z
      .int()
      .min(0)
      .max(32)
      .default(3)
      .describe('The number of pods. Zero stops the service and keeps its data.'),
    maxVoters: z
      .int()
      .min(1)
      .max(7)
      .default(5)
      .meta({
        description:
          'The most replicas that vote. The first pods vote, always an odd number; the others are learners.',
        ...rules({ rule: 'self % 2 == 1', message: 'must be odd' }),
      }),
    template,
    storage: storage.prefault({}),
    protocols: protocols.prefault({}),
    procedures: procedures.optional(),
    leader: leader.optional(),
    merging: merging.prefault({}),
    backups: backups.optional(),
    restoreFrom: sourceSchema.optional(),
    sidecar: sidecar.prefault({}),
    tls: tls.prefault({}),
    networkPolicy: z
      .enum(['AllowApp', 'SidecarOnly', 'None'])
      .default('AllowApp')
      .describe(
        "AllowApp guards the sidecar's ports and opens all others. SidecarOnly leaves the app's ports to your own policies. None makes no NetworkPolicy.",
      ),
  })
  .meta({
    description: 'What is wanted.',
    ...rules({
      rule: '!has(self.restoreFrom) || has(oldSelf.restoreFrom)',
      fieldPath: '.restoreFrom',
      message: 'is for a new service. To restore this one, use kubectl quorate restore',
    }),
  });

export type ServiceSpec = z.infer<typeof specSchema>;
