/** The schemas of backup storage, which Backups and ReplicatedServices share. */

import { z } from 'zod';
import { objectName, oneOf, rules } from './fields.ts';

/**
 * A relative path with no `..` segment, and no character that is special in a URL or to Kubernetes.
 */
export const pathSchema = z
  .string()
  .max(640)
  .regex(/^[A-Za-z0-9_][-A-Za-z0-9_.]*(\/[A-Za-z0-9_][-A-Za-z0-9_.]*)*$/);

const volume = z
  .object({ claimName: objectName.describe('A PersistentVolumeClaim in the same namespace.') })
  .describe('Storage on a persistent volume.');

const s3 = z
  .object({
    endpoint: z
      .string()
      .max(300)
      .regex(/^https?:\/\/([-a-zA-Z0-9.]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?$/)
      .describe('The URL of the server, with no path: https://s3.eu-west-1.amazonaws.com.'),
    bucket: z
      .string()
      .min(3)
      .max(63)
      .regex(/^[a-z0-9][-a-z0-9.]*[a-z0-9]$/)
      .describe('The name of an existing bucket.'),
    region: z
      .string()
      .max(63)
      .regex(/^[-a-zA-Z0-9_]+$/)
      .default('us-east-1')
      .describe("The bucket's region."),
    addressing: z
      .enum(['Path', 'VirtualHost'])
      .default('Path')
      .describe("Whether the bucket's name goes in the path of a request, or before the host."),
    secretName: objectName.describe('A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.'),
    authoritySecretName: objectName
      .optional()
      .describe(
        "A Secret with a ca.crt to trust, if a private CA issued the server's certificate.",
      ),
  })
  .describe('S3-compatible storage.');

export const storeSchema = z.object({ volume: volume.optional(), s3: s3.optional() });

export const targetSchema = storeSchema
  .extend({
    folder: pathSchema
      .max(256)
      .optional()
      .describe('The folder for backup files within the volume or the bucket, such as shop/bank.'),
  })
  .meta({
    description: 'Where backup files are stored. Set exactly one of volume and s3.',
    ...rules(oneOf('volume', 's3')),
  });

export const sourceSchema = storeSchema
  .extend({
    path: pathSchema
      .optional()
      .describe("The path of the backup file in volume or s3, as in a Backup's status.path."),
    backupName: objectName
      .optional()
      .describe(
        'The name of a Backup in the same namespace. The restore waits until it has completed.',
      ),
  })
  .meta({
    description:
      'The backup that a new service starts from. Set either backupName, or path with volume or s3. It cannot be added to an existing service.',
    ...rules(oneOf('backupName', 'volume', 's3'), {
      rule: 'has(self.path) != has(self.backupName)',
      message: 'volume and s3 need a path, and backupName takes none',
    }),
  });

export type S3Settings = z.infer<typeof s3>;
