/**
 * The program of the operator's Jobs. It holds no Kubernetes credentials.
 *
 * Do not move this file. Jobs name its path in their command, and may run an image of another
 * version than the operator's.
 */

import { readFileSync, writeFileSync } from 'node:fs';
import { connect, type Database, QuorateError } from '../../../client/index.ts';
import { messageOf } from '../../../platform/errors.ts';
import { normalizePem } from '../../../platform/pem.ts';
import { decodeText } from '../../../platform/text.ts';
import { tlsMount } from '../../replicated-services/manifests/helper-pod.ts';
import { perform } from './perform.ts';
import { S3Store } from './s3-store.ts';
import {
  type BackupStore,
  type BackupTask,
  PermanentStoreError,
  permanentFailureExitCode,
  taskSchema,
  volumeFolder,
} from './task.ts';
import { VolumeStore } from './volume-store.ts';

/**
 * Long, because a member answers a backup request only once it has made the snapshot. The Job has a
 * deadline of its own.
 */
const requestTimeoutMs = 600_000;

// The first process of a container ignores any signal that it does not handle.
process.on('SIGTERM', () => finish(1, 'It was stopped'));

try {
  const task = taskSchema.parse(JSON.parse(process.argv[2] ?? ''));

  finish(0, JSON.stringify(await perform(task, storeOf(task), () => open(task))));
} catch (error) {
  const isPermanent =
    error instanceof PermanentStoreError ||
    (error instanceof QuorateError && error.code === 'BAD_BACKUP');

  finish(isPermanent ? permanentFailureExitCode : 1, messageOf(error));
}

function storeOf({ store: { s3 } }: BackupTask): BackupStore {
  if (s3 === undefined) {
    return new VolumeStore(volumeFolder);
  }

  // A Secret that was made from a file often ends in a newline.
  const accessKeyId = process.env.AWS_ACCESS_KEY_ID?.trim();
  const secretAccessKey = process.env.AWS_SECRET_ACCESS_KEY?.trim();

  if (!accessKeyId || !secretAccessKey) {
    throw new PermanentStoreError(`The Secret ${s3.secretName} has an empty key`);
  }

  return new S3Store(s3, { accessKeyId, secretAccessKey });
}

function open({ endpoints }: BackupTask): Promise<Database> {
  const read = (file: string): string =>
    normalizePem(decodeText(readFileSync(`${tlsMount.mountPath}/${file}`), file));
  const tls = { ca: read('ca.crt'), cert: read('tls.crt'), key: read('tls.key') };

  return connect({ endpoints, tls, timeoutMs: requestTimeoutMs, wait: false });
}

function finish(code: number, message: string): never {
  console.log(message);
  writeFileSync('/dev/termination-log', message);
  process.exit(code);
}
