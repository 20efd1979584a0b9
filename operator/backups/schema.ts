import { z } from 'zod';
import { targetSchema } from '../schema/backup-storage.ts';
import { count, duration, immutable, label, rules, time } from '../schema/fields.ts';
import { type RawResource, type ResourceMetadata, readSpec } from '../schema/resource.ts';

export const backupSpecSchema = z
  .object({
    serviceName: label.describe('The ReplicatedService to back up. It cannot change.'),
    target: targetSchema,
    timeout: duration('How long its Job may take, retries included.', '1h'),
    discard: z
      .boolean()
      .optional()
      .describe(
        'Set it to true to have the stored file removed, and then this resource. Deleting the resource keeps the file.',
      ),
  })
  .meta({
    description: 'What is wanted.',
    ...rules(immutable('serviceName'), immutable('target'), {
      rule: '!has(oldSelf.discard) || !oldSelf.discard || has(self.discard) && self.discard',
      fieldPath: '.discard',
      message: 'cannot be taken back',
    }),
  });

export const backupStatusSchema = z
  .object({
    phase: z.string().describe('Pending, Running, Completed, Failed or Discarding.'),
    message: z.string().describe('What it waits for, or why it failed.'),
    path: z.string().describe('The file, within the volume or the bucket.'),
    location: z.string().describe('The same as a URL.'),
    sizeBytes: count.describe("The file's size."),
    completionTime: time('When it completed or failed.'),
  })
  .partial()
  .describe('What the operator has seen.');

export const backupSchema = z
  .object({ spec: backupSpecSchema, status: backupStatusSchema.optional() })
  .describe('One backup of a service.');

export type BackupStatus = z.infer<typeof backupStatusSchema>;

export interface Backup {
  readonly metadata: ResourceMetadata;
  readonly spec: z.infer<typeof backupSpecSchema>;
  readonly status: BackupStatus;
}

export function readBackup({ metadata, spec, status }: RawResource): Backup {
  return {
    metadata,
    spec: readSpec(backupSpecSchema, spec),
    status: backupStatusSchema.safeParse(status).data ?? {},
  };
}
