import { z } from 'zod';
import { conditions, count, time } from '../../schema/fields.ts';

const member = z.object({
  name: z.string().describe("The pod's name."),
  role: z.string().describe("The member's role: voter or learner."),
  state: z
    .string()
    .describe("The state that the member's sidecar reports, or down if it does not answer."),
  offeredFeatureLevel: count
    .optional()
    .describe('The feature level that the member lets the group rise to.'),
});

const decision = z.object({
  ordering: z.string().describe('The ordering protocol that the operator chose.'),
  replication: z.string().describe('The replication protocol that the operator chose.'),
  reason: z.string().describe('Why the operator chose these protocols.'),
  time: time('When the operator decided to switch.'),
});

const diverged = z.object({
  pod: z.string().describe('The pod that holds the data.'),
  id: z.string().describe('The id to pass to kubectl quorate diverged export or discard.'),
  epoch: count.describe('The epoch that the data is from.'),
  reason: z.string().describe('Why the data could not be merged.'),
});

const restore = z.object({
  phase: z.string().describe('Pending, Running, Failed, Completed or Skipped.'),
  message: z.string().describe('What the restore is waiting for, or why it failed or was skipped.'),
});

const backups = z.object({
  schedule: z.string().describe('The cron pattern and time zone from which nextTime was computed.'),
  nextTime: time('When the next backup is due.').optional(),
  latest: z.string().optional().describe('The latest scheduled Backup that completed.'),
});

export const statusSchema = z
  .object({
    observedGeneration: count.describe('The metadata.generation that this status reflects.'),
    state: z
      .string()
      .describe(
        'The state of the service: Forming, Restoring, Ready, Scaling, Updating, Degraded, Partitioned, Unavailable, Unreachable, Stopped or Blocked.',
      ),
    replicas: count.describe('The number of pods that exist.'),
    readyReplicas: count.describe('The number of pods that are ready, and so can commit.'),
    selector: z.string().describe('The label selector of the pods, for the scale subresource.'),
    groupId: z.string().describe('The id of the replication group, once it has formed.'),
    epoch: count.describe('A number that rises with each forced recovery and each restore.'),
    leader: z.string().describe('The pod that is the leader. Empty if none is known.'),
    ordering: z.string().describe('The ordering protocol in use.'),
    orderingReason: z.string().describe('Why that ordering protocol is in use.'),
    replication: z.string().describe('The replication protocol in use.'),
    lastDecision: decision.describe(
      'The last protocol switch that the operator chose automatically.',
    ),
    sidecarImage: z.string().describe('The image that new pods get for their sidecar.'),
    featureLevel: count.describe("The group's feature level. The sidecar's image must support it."),
    members: z
      .array(member)
      .describe('The members of the group. While there is no leader, this is the last known list.'),
    conflicts: count.describe('The number of unresolved conflicts that merges have left.'),
    diverged: z
      .array(diverged)
      .describe(
        'Data from earlier epochs that could not be merged. At most 32 entries are listed.',
      ),
    site: z
      .string()
      .describe(
        'If the group is linked to other sites: the name of this site and of the primary site.',
      ),
    restore: restore.describe('The progress of the restore that spec.restoreFrom requests.'),
    backups: backups.describe('The state of the backup schedule in spec.backups.'),
    conditions: conditions(
      'The conditions Ready, Available, Progressing, Degraded, Partitioned and Reconciled. With a backup schedule, also BackedUp.',
    ),
  })
  .partial()
  .describe('The observed state of the service.');

export type ServiceStatus = z.infer<typeof statusSchema>;
