import { z } from 'zod';
import { rules, type Spec, specSchema } from './spec.ts';
import { type ServiceStatus, statusSchema } from './status.ts';

/** A pod's revision label holds the name and eleven more characters, and may have 63. */
const maxNameLength = 52;

export const serviceSchema = z.object({ spec: specSchema, status: statusSchema.optional() }).meta({
  description: 'Replicas of an app that share durable transactions and ordered messages.',
  ...rules({
    rule:
      `self.metadata.name.size() <= ${maxNameLength} && ` +
      "self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')",
    message: `metadata.name must be at most ${maxNameLength} lower-case letters, digits and dashes, and begin with a letter`,
  }),
});

export interface ServiceMetadata {
  readonly name: string;
  readonly namespace: string;
  readonly uid: string;
  readonly generation: number;
  readonly resourceVersion: string;
  readonly annotations?: Readonly<Record<string, string>>;
}

export interface ReplicatedService {
  readonly metadata: ServiceMetadata;
  readonly spec: Spec;
  readonly status: ServiceStatus;
}
