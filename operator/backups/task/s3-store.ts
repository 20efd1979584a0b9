/**
 * The few S3 calls that backups need. Only the given endpoint and credentials are used: there is no
 * credential discovery.
 */

import { createHash } from 'node:crypto';
import { AwsClient } from 'aws4fetch';
import type { S3Settings } from '../../schema/backup-storage.ts';
import { type BackupChunk, type BackupStore, PermanentStoreError } from './task.ts';

export interface S3Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
}

/**
 * S3 requires parts of at least 5 MiB, and some servers require all but the last to be of equal
 * size.
 */
const minPartBytes = 8 * 2 ** 20;
const maxParts = 10_000;
const maxAnswerBytes = 65_536;

export class S3Store implements BackupStore {
  private readonly settings: S3Settings;
  private readonly client: AwsClient;

  constructor(settings: S3Settings, credentials: S3Credentials) {
    this.settings = settings;
    this.client = new AwsClient({
      ...credentials,
      service: 's3',
      region: settings.region,
      retries: 5,
    });
  }

  /**
   * A multipart upload that buffers one part at a time. The object appears only if the source ends
   * without an error.
   */
  async write(path: string, pieces: AsyncIterable<BackupChunk>): Promise<void> {
    const uploadId = field(await answerOf(await this.send('POST', path, 'uploads=')), 'UploadId');
    const upload = `uploadId=${encodeURIComponent(uploadId)}`;
    const parts: string[] = [];

    try {
      for await (const part of partsOf(pieces)) {
        const number = parts.length + 1;
        const response = await this.send('PUT', path, `partNumber=${number}&${upload}`, part);
        const tag = escapeXml(response.headers.get('etag') ?? '');

        await answerOf(response);
        parts.push(`<Part><PartNumber>${number}</PartNumber><ETag>${tag}</ETag></Part>`);
      }

      const list = `<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`;
      const answer = await answerOf(await this.send('POST', path, upload, Buffer.from(list)));

      // CompleteMultipartUpload can report an error in the body of a 200 response.
      if (!answer.includes('<CompleteMultipartUploadResult')) {
        throw new Error(`The storage did not complete ${path}: ${causeIn(answer)}`);
      }
    } catch (error) {
      // Abort the upload, since stored parts are billed. Report the original error either way.
      await this.send('DELETE', path, upload).then(answerOf, () => {});
      throw error;
    }
  }

  async read(path: string): Promise<AsyncIterable<Uint8Array>> {
    const { body } = await this.send('GET', path);

    if (body === null) {
      throw new Error(`The storage sent nothing for ${path}`);
    }

    return body;
  }

  async remove(path: string): Promise<void> {
    await answerOf(await this.send('DELETE', path));
  }

  private async send(method: string, path: string, query = '', body?: Buffer): Promise<Response> {
    const { endpoint, bucket } = this.settings;
    const url = `${urlOf(this.settings, path)}${query && `?${query}`}`;
    const digest = (name: string): ReturnType<typeof createHash> =>
      createHash(name).update(body ?? '');
    const headers = {
      'x-amz-content-sha256': digest('sha256').digest('hex'),
      // Buckets with Object Lock require this header.
      ...(body && { 'content-md5': digest('md5').digest('base64') }),
    };

    const response = await this.client
      .fetch(url, { method, headers, body, redirect: 'manual' })
      .catch((error: Error) => {
        throw new Error(
          `Cannot reach ${endpoint}: ${(error.cause as Error)?.message ?? error.message}`,
        );
      });

    if (response.ok) {
      return response;
    }

    const cause = causeIn(await answerOf(response));
    const isTransient = response.status >= 500 || [408, 429].includes(response.status);

    throw new (isTransient ? Error : PermanentStoreError)(
      `${endpoint} refuses to ${method} ${bucket}/${path}, with status ${response.status}: ${cause}`,
    );
  }
}

/** The schema allows no character in a bucket name or a path that would need URL escaping. */
function urlOf({ endpoint, bucket, addressing }: S3Settings, path: string): string {
  return addressing === 'Path'
    ? `${endpoint}/${bucket}/${path}`
    : `${endpoint.replace('://', `://${bucket}.`)}/${path}`;
}

async function* partsOf(pieces: AsyncIterable<BackupChunk>): AsyncGenerator<Buffer, void> {
  let part: Buffer | undefined;
  let filled = 0;

  for await (const { data, totalBytes } of pieces) {
    for (let offset = 0; offset < data.length; ) {
      part ??= Buffer.allocUnsafe(Math.max(minPartBytes, Math.ceil(totalBytes / maxParts)));

      const copied = data.copy(part, filled, offset);

      filled += copied;
      offset += copied;

      if (filled === part.length) {
        yield part;
        filled = 0;
      }
    }
  }

  if (part !== undefined && filled > 0) {
    yield part.subarray(0, filled);
  }
}

async function answerOf({ body }: Response): Promise<string> {
  let answer = Buffer.alloc(0);

  for await (const chunk of body ?? []) {
    answer = Buffer.concat([answer, chunk]);

    if (answer.length > maxAnswerBytes) {
      break;
    }
  }

  return answer.toString();
}

function causeIn(answer: string): string {
  const words = ['Code', 'Message'].flatMap((name) => findField(answer, name) ?? []);

  return (words.join(': ') || answer.trim() || 'it gives no cause').slice(0, 300);
}

function field(answer: string, name: string): string {
  const value = findField(answer, name);

  if (value === undefined) {
    throw new PermanentStoreError(`The endpoint does not answer as S3 does: ${causeIn(answer)}`);
  }

  return value;
}

function findField(answer: string, name: string): string | undefined {
  return new RegExp(`<${name}>([^<]+)</${name}>`).exec(answer)?.[1]?.replaceAll('&amp;', '&');
}

function escapeXml(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
}
