import { z } from 'zod';

const count = z.int().min(0);

const condition = z.object({
  type: z.string(),
  status: z.enum(['True', 'False', 'Unknown']),
  reason: z.string(),
  message: z.string(),
  lastTransitionTime: z.string().meta({ format: 'date-time' }),
  observedGeneration: count.optional(),
});

const member = z.object({
  name: z.string().describe("The pod's name."),
  role: z.string().describe('Voter or learner.'),
  state: z.string().describe('What its sidecar says of itself, or down.'),
});

const decision = z.object({
  ordering: z.string().describe('The total-order protocol that it chose.'),
  replication: z.string().describe('The transaction protocol that it chose.'),
  reason: z.string().describe('Why.'),
  time: z.string().meta({ description: 'When.', format: 'date-time' }),
});

export const statusSchema = z
  .object({
    observedGeneration: count.describe('The generation of the spec that this status is about.'),
    state: z
      .string()
      .describe('Forming, Ready, Scaling, Updating, Degraded, Unavailable, Stopped or Blocked.'),
    replicas: count.describe('The pods that exist.'),
    readyReplicas: count.describe('The pods that are ready, and so can commit.'),
    selector: z.string().describe('Selects the pods.'),
    groupId: z.string().describe("The group's id, once it has formed."),
    leader: z.string().describe('The pod that leads.'),
    ordering: z.string().describe('The total-order protocol in use.'),
    orderingReason: z.string().describe('Why that one.'),
    replication: z.string().describe('The transaction protocol in use.'),
    lastDecision: decision.describe('The last switch that the operator chose by itself.'),
    sidecarImage: z.string().describe('The image that new pods get for their sidecar.'),
    members: z.array(member).describe('The members, as last seen with a leader.'),
    conditions: z.array(condition).meta({
      description: 'Ready, Available, Progressing, Degraded and Reconciled.',
      'x-kubernetes-list-type': 'map',
      'x-kubernetes-list-map-keys': ['type'],
    }),
  })
  .partial()
  .describe('What the operator has seen.');

export type ServiceStatus = z.infer<typeof statusSchema>;
export type Condition = z.infer<typeof condition>;
