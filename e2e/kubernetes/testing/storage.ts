import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { eventually } from './tools.ts';

/** Where pods reach the tests, inside the network that `cluster/run.sh` has made. */
const hubAddress = '10.200.0.1';

export interface Storage {
  readonly endpoint: string;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  /** Holds the objects of the bucket `backups`, as files. */
  readonly bucketFolder: string;
}

/** A real S3 server, which checks signatures. It lasts until the test ends. */
export async function startStorage(): Promise<Storage> {
  const folder = mkdtempSync(join(tmpdir(), 'quorate-'));
  const bucketFolder = join(folder, 'backups');
  const accessKeyId = 'tester';
  const secretAccessKey = randomBytes(16).toString('hex');
  const flags = [
    '--config=',
    `--addr=${hubAddress}:0`,
    '--dir-cache-time=0s',
    `--auth-key=${accessKeyId},${secretAccessKey}`,
  ];
  let log = '';

  mkdirSync(bucketFolder);

  const server = spawn('rclone', ['serve', 's3', folder, ...flags], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const exit = once(server, 'exit');

  server.stderr.setEncoding('utf8').on('data', (text: string) => {
    log = (log + text).slice(0, 8192);
  });
  onTestFinished(async () => {
    server.kill('SIGKILL');
    await exit;
    rmSync(folder, { recursive: true });
  });

  const endpoint = await eventually(async () => {
    const [, port] = / on \[?http:.*?:(\d+)\//.exec(log) ?? [];

    if (port === undefined) {
      throw new Error(`The S3 server has not started: ${log}`);
    }

    return `http://${hubAddress}:${port}`;
  });

  return { endpoint, accessKeyId, secretAccessKey, bucketFolder };
}
