import { z } from 'zod';
import { targetSchema } from '../schema/backup-storage.ts';
import { count, duration, immutable, label, rules, time } from '../schema/fields.ts';
import { type RawResource, type ResourceMetadata, readSpec } from '../schema/resource.ts';

export const backupSpecSchema = z
  .object({
    serviceName: label.describe('The ReplicatedService to back up. It cannot change.'),
    target: targetSchema,
    timeout: duration('How long the backup Job may take, including retries.', '1h'),
    discard: z
      .boolean()
      .optional()
      .describe(
        'Set to true to delete the stored file and then this resource. Deleting only the resource keeps the file.',
      ),
  })
  .meta({
    description: 'The desired state of the backup.',
    ...rules(immutable('serviceName'), immutable('target'), {
      rule: '!has(oldSelf.discard) || !oldSelf.discard || has(self.discard) && self.discard',
      fieldPath: '.discard',
      message: 'cannot be taken back',
    }),
  });

export const backupStatusSchema = z
  .object({
    phase: z.string().describe('Pending, Running, Completed, Failed or Discarding.'),
    message: z.string().describe('What the backup is waiting for, or why it failed.'),
    path: z.string().describe('The path of the backup file within the volume or the bucket.'),
    location: z.string().describe('The location of the backup file, as a URL.'),
    sizeBytes: count.describe('The size of the backup file in bytes.'),
    completionTime: time('When the backup completed or failed.'),
  })
  .partial()
  .describe('The observed state of the backup.');

export const backupSchema = z
  .object({ spec: backupSpecSchema, status: backupStatusSchema.optional() })
  .describe('One backup of a ReplicatedService.');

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
