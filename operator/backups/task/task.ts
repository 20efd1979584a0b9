/** What the operator asks of a Job, and what it gets back. */

import { z } from 'zod';
import { pathSchema, storeSchema } from '../../schema/backup-storage.ts';

export const taskSchema = z.object({
  action: z.enum(['take', 'restore', 'discard']),
  store: storeSchema,
  path: pathSchema,
  /** Members' remote ports, the best first. */
  endpoints: z.array(z.string()).max(32),
});

export type Task = z.infer<typeof taskSchema>;

/** A Job that succeeds leaves this as its termination message. One that fails leaves the cause. */
export const receiptSchema = z.object({ sizeBytes: z.int().min(0).optional() });

export type Receipt = z.infer<typeof receiptSchema>;

export const volumeFolder = '/var/lib/quorate-backups';

/** Another try would fail in the same way. */
export const hopelessExitCode = 3;

/** Where backups are kept. A file is there whole, or not at all. */
export interface Store {
  write(path: string, pieces: AsyncIterable<Piece>): Promise<void>;
  read(path: string): Promise<AsyncIterable<Uint8Array>>;
  /** Succeeds too if there is no such file. */
  remove(path: string): Promise<void>;
}

export interface Piece {
  readonly data: Buffer;
  readonly totalBytes: number;
}

/** The storage has answered, and has refused. */
export class StoreRefusal extends Error {}
