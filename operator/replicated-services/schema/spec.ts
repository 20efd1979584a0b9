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
      .describe('Whether the volumes are kept or deleted when this resource is deleted.'),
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
      .describe(
        'The protocol that puts writes in a total order. A change takes effect with no pause and no restart.',
      ),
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
      .describe(
        'The protocol that replicates transactions. A change takes effect with no pause and no restart.',
      ),
  })
  .meta({
    description:
      'The ordering and replication protocols. With auto, the operator chooses one from the measured workload.',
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
  .describe('Stored procedures, which the operator registers and keeps up to date.');

const leader = z
  .object({
    pod: name.optional().describe('The pod that should be the leader whenever it is eligible.'),
    zone: name
      .optional()
      .describe(
        "The zone that the leader should be in, as in a pod's label topology.kubernetes.io/zone.",
      ),
    followSender: z
      .boolean()
      .optional()
      .describe('Move the leader to a voter that sends most of the writes.'),
  })
  .describe(
    'Where the leader should be. The field pod takes precedence over zone, and zone over followSender.',
  );

const mergeRule = z
  .object({
    prefix: keyPrefix.describe(
      'A key prefix. If several prefixes match a key, the longest applies. An empty prefix matches every key.',
    ),
    policy: z
      .enum(['keep-survivor', 'last-writer-wins', 'procedure'])
      .describe('How to resolve a diverged transaction that conflicts with the surviving history.'),
    procedure: z
      .string()
      .min(1)
      .max(128)
      .optional()
      .describe(
        'The name of the stored procedure that resolves conflicts, if policy is procedure.',
      ),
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
      .describe(
        'Allow tentative commits, which a member accepts even without a majority and which are merged later.',
      ),
    rules: z
      .array(mergeRule)
      .max(64)
      .optional()
      .meta({
        description:
          'Conflict policies by key prefix. A key that matches no rule gets keep-survivor.',
        ...keyedBy('prefix'),
      }),
  })
  .describe(
    'How diverged transactions, which were accepted outside the surviving history, are merged into it.',
  );

const backups = z
  .object({
    schedule: z
      .string()
      .max(100)
      .regex(/^(@[a-z]+|[-A-Za-z0-9*,/#]+( +[-A-Za-z0-9*,/#]+){4,5})$/)
      .describe(
        'When to take a backup: a cron pattern of five fields, or six with seconds first, or a shorthand such as @daily.',
      ),
    timeZone: z
      .string()
      .min(1)
      .max(64)
      .default('UTC')
      .describe('The time zone of the schedule, such as Europe/Warsaw.'),
    keep: z
      .int()
      .min(1)
      .max(1000)
      .default(7)
      .describe('How many completed backups to keep. Older ones are discarded, with their files.'),
    target: targetSchema,
    timeout: duration('How long each backup may take.', '1h'),
  })
  .describe('Scheduled backups.');

const sidecar = z
  .object({
    image: z
      .string()
      .min(1)
      .optional()
      .describe(
        "The sidecar's image. If not set, each rolling update uses the operator's default sidecar image at that time.",
      ),
    resources: z
      .looseObject({})
      .optional()
      .describe(
        "The sidecar's resource requests and limits. By default it requests 100m of CPU and 384Mi of memory, and is limited to 1Gi of memory.",
      ),
    env: z
      .array(z.looseObject({ name: z.string().min(1) }))
      .max(128)
      .optional()
      .describe(
        "Extra environment variables, as in a container's env: QUORATE_* settings and OTEL_*.",
      ),
  })
  .describe('The sidecar container.');

const tls = z
  .object({
    secretName: name
      .optional()
      .describe(
        'Your own Secret, with tls.crt, tls.key and ca.crt. If not set, the operator manages a CA for this service. It cannot change.',
      ),
    certificateLife: duration(
      "The lifetime of the members' certificate. It is renewed halfway through.",
      '720h',
    ),
    authorityLife: duration(
      'The lifetime of a CA. The next CA is issued halfway through.',
      '43800h',
    ),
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
          'The maximum number of voters. An odd number of pods, those with the lowest ordinals, vote. The others are learners, which hold the data but do not vote.',
        ...rules({ rule: 'self % 2 == 1', message: 'must be odd' }),
      }),
    maxFeatureLevel: z
      .int()
      .min(0)
      .max(1_000_000)
      .optional()
      .describe(
        "Keeps the group's feature level from rising above this, so that the sidecar can be rolled back. Removing or raising it finalizes an upgrade. It never lowers the level. A change restarts the pods, one at a time.",
      ),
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
        "Which NetworkPolicy the operator creates. AllowApp restricts the sidecar's ports and opens all others. SidecarOnly leaves the app's ports to your own policies. None creates no NetworkPolicy.",
      ),
  })
  .meta({
    description: 'The desired state of the service.',
    ...rules({
      rule: '!has(self.restoreFrom) || has(oldSelf.restoreFrom)',
      fieldPath: '.restoreFrom',
      message: 'is for a new service. To restore this one, use kubectl quorate restore',
    }),
  });

export type ServiceSpec = z.infer<typeof specSchema>;
