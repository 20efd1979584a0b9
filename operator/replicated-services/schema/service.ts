import { z } from 'zod';
import { rules, serviceNameRule } from '../../schema/fields.ts';
import type { ResourceMetadata } from '../../schema/resource.ts';
import { type ServiceSpec, specSchema } from './spec.ts';
import { type ServiceStatus, statusSchema } from './status.ts';

export const serviceSchema = z.object({ spec: specSchema, status: statusSchema.optional() }).meta({
  description: 'Replicas of an app that share durable transactions and ordered messages.',
  ...rules(serviceNameRule),
});

export interface ReplicatedService {
  readonly metadata: ResourceMetadata;
  readonly spec: ServiceSpec;
  readonly status: ServiceStatus;
}
