/** The task that the operator passes to a Job, and the result that the Job reports. */

import { z } from 'zod';
import { pathSchema, storeSchema } from '../../schema/backup-storage.ts';

export const taskSchema = z.object({
  action: z.enum(['take', 'restore', 'discard']),
  store: storeSchema,
  path: pathSchema,
  /** The members' remote admin addresses, in order of preference. */
  endpoints: z.array(z.string()).max(32),
});

export type BackupTask = z.infer<typeof taskSchema>;

/** The termination message of a Job that succeeds. A failed Job writes the cause there instead. */
export const taskResultSchema = z.object({ sizeBytes: z.int().min(0).optional() });

export type TaskResult = z.infer<typeof taskResultSchema>;

export const volumeFolder = '/var/lib/quorate-backups';

/** Tells the Job's pod failure policy not to retry, because a retry would fail in the same way. */
export const permanentFailureExitCode = 3;

/** Storage for backup files. A write is atomic: the file exists complete or not at all. */
export interface BackupStore {
  write(path: string, pieces: AsyncIterable<BackupChunk>): Promise<void>;
  read(path: string): Promise<AsyncIterable<Uint8Array>>;
  /** Also succeeds if the file does not exist. */
  remove(path: string): Promise<void>;
}

export interface BackupChunk {
  readonly data: Buffer;
  readonly totalBytes: number;
}

/** The storage rejected the request, and a retry would not help. */
export class PermanentStoreError extends Error {}
