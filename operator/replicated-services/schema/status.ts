import { z } from 'zod';
import { conditions, count, time } from '../../schema/fields.ts';

const member = z.object({
  name: z.string().describe("The pod's name."),
  role: z.string().describe('Voter or learner.'),
  state: z.string().describe('What its sidecar says of itself, or down.'),
});

const decision = z.object({
  ordering: z.string().describe('The total-order protocol that it chose.'),
  replication: z.string().describe('The transaction protocol that it chose.'),
  reason: z.string().describe('Why.'),
  time: time('When.'),
});

const diverged = z.object({
  pod: z.string().describe('The pod that keeps it.'),
  id: z.string().describe('What kubectl quorate diverged export and discard take.'),
  epoch: count.describe('The epoch that it is from.'),
  reason: z.string().describe('Why it could not be merged.'),
});

const restore = z.object({
  phase: z.string().describe('Pending, Running, Failed, Completed or Skipped.'),
  message: z.string().describe('What it waits for, or why it failed or was skipped.'),
});

const backups = z.object({
  schedule: z.string().describe('The pattern and time zone that nextTime comes from.'),
  nextTime: time('When the next is due.').optional(),
  latest: z.string().optional().describe('The latest scheduled Backup that completed.'),
});

export const statusSchema = z
  .object({
    observedGeneration: count.describe('The generation of the spec that this status is about.'),
    state: z
      .string()
      .describe(
        'Forming, Restoring, Ready, Scaling, Updating, Degraded, Partitioned, Unavailable, Unreachable, Stopped or Blocked.',
      ),
    replicas: count.describe('The pods that exist.'),
    readyReplicas: count.describe('The pods that are ready, and so can commit.'),
    selector: z.string().describe('Selects the pods.'),
    groupId: z.string().describe("The group's id, once it has formed."),
    epoch: count.describe('Rises with each forced recovery and each restore.'),
    leader: z.string().describe('The pod that leads.'),
    ordering: z.string().describe('The total-order protocol in use.'),
    orderingReason: z.string().describe('Why that one.'),
    replication: z.string().describe('The transaction protocol in use.'),
    lastDecision: decision.describe('The last switch that the operator chose by itself.'),
    sidecarImage: z.string().describe('The image that new pods get for their sidecar.'),
    members: z.array(member).describe('The members, as last seen with a leader.'),
    conflicts: count.describe('The conflicts that merges have left open.'),
    diverged: z
      .array(diverged)
      .describe('Data of earlier epochs that could not be merged, up to 32.'),
    site: z
      .string()
      .describe('If the group is linked to other sites: which this is, and which the primary.'),
    restore: restore.describe('What has become of spec.restoreFrom.'),
    backups: backups.describe('Where spec.backups stands.'),
    conditions: conditions(
      'Ready, Available, Progressing, Degraded, Partitioned and Reconciled. With a schedule, also BackedUp.',
    ),
  })
  .partial()
  .describe('What the operator has seen.');

export type ServiceStatus = z.infer<typeof statusSchema>;
