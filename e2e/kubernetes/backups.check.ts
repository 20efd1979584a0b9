import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { S3Store } from '../../operator/backups/task/s3-store.ts';
import { bankManifest, isReady, prepareBank } from './testing/bank.ts';
import { ownsMachines } from './testing/machines.ts';
import { followRunbook } from './testing/runbook.ts';
import { startStorage } from './testing/storage.ts';
import { eventually } from './testing/tools.ts';

const claim = {
  apiVersion: 'v1',
  kind: 'PersistentVolumeClaim',
  metadata: { name: 'backups' },
  spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } },
};

test.runIf(ownsMachines)(
  'S3 gets a file of many parts whole, or none, and its errors are reported',
  async () => {
    const storage = await startStorage();
    const settings = {
      endpoint: storage.endpoint,
      bucket: 'backups',
      region: 'us-east-1',
      addressing: 'Path',
    };
    const store = new S3Store(settings, storage);
    const data = randomBytes(17_000_001);

    async function* pieces(failure) {
      for (let start = 0; start < data.length; start += 999_999) {
        yield { data: data.subarray(start, start + 999_999), totalBytes: data.length };
      }

      if (failure !== undefined) {
        throw failure;
      }
    }

    await store.write('a/whole', pieces());
    expect((await buffer(await store.read('a/whole'))).equals(data)).toBe(true);

    await expect(store.write('a/cut', pieces(new Error('lost')))).rejects.toThrow('lost');
    await expect(store.read('a/cut')).rejects.toThrow('NoSuchKey');
    await expect(
      new S3Store(settings, { ...storage, secretAccessKey: 'wrong' }).read('a/whole'),
    ).rejects.toThrow('SignatureDoesNotMatch');
    await expect(
      new S3Store({ ...settings, bucket: 'other' }, storage).read('a/whole'),
    ).rejects.toThrow('NoSuchBucket');

    await store.remove('a/whole');
    await store.remove('a/whole');
    await expect(store.read('a/whole')).rejects.toThrow('NoSuchKey');
  },
);

test.runIf(ownsMachines)(
  'backups go to a volume and to S3, old ones are discarded, and new services start from sound ones only',
  async () => {
    const [bank, elsewhere] = [await prepareBank({ replicas: 1 }), await prepareBank()];
    const { endpoint, accessKeyId, secretAccessKey, bucketFolder } = await startStorage();
    const variables = {
      S3_ENDPOINT: endpoint,
      ACCESS_KEY: accessKeyId,
      SECRET_KEY: secretAccessKey,
    };
    const change = (spec) =>
      bank.kubectl('patch', 'rsvc/bank', '--type=merge', `--patch=${JSON.stringify({ spec })}`);
    const scheduled = async () =>
      (await bank.get('qbackup', '--selector=quorate.dev/schedule')).items;

    await bank.apply(claim);
    await bank.open();
    await bank.plugin('put', 'day', 'monday');
    await followRunbook('To a volume', { banks: { bank } });
    await bank.plugin('put', 'day', 'tuesday');
    await bank.apply({
      ...bankManifest({ replicas: 1, restoreFrom: { backupName: 'monday' } }),
      metadata: { name: 'copy' },
    });

    await followRunbook('To S3, on a schedule', {
      banks: { bank },
      variables: { ...variables, SCHEDULE: '* * * * * *' },
    });
    await eventually(async () => expect((await scheduled()).length).toBeGreaterThan(1));
    await change({ backups: { schedule: '@yearly' } });

    const taken = await eventually(async () => {
      await bank.status();

      const statuses = (await scheduled()).map(({ status }) => status);

      expect(statuses.filter(({ phase }) => phase !== 'Completed')).toEqual([]);

      return statuses;
    });
    const { path, sizeBytes } = taken.at(-1);
    const file = join(bucketFolder, path);
    const sound = readFileSync(file);

    expect(sound.length).toBe(sizeBytes);
    await change({ backups: { keep: 1 } });

    writeFileSync(
      file,
      sound.map((byte, at) => (at === sound.length >> 1 ? byte ^ 1 : byte)),
    );
    await followRunbook('A new service from a backup', {
      banks: { elsewhere },
      variables: { ...variables, FILE: path },
    });
    await eventually(async () =>
      expect(await elsewhere.status()).toMatchObject({
        state: 'Restoring',
        restore: { phase: 'Failed', message: expect.stringMatching(/altered|checksum|SHA-256/) },
      }),
    );
    expect((await elsewhere.pods()).some(isReady)).toBe(false);

    writeFileSync(file, sound);
    await elsewhere.kubectl('delete', 'job/bank-restore');

    expect(await elsewhere.ready()).toMatchObject({ restore: { phase: 'Completed' } });
    expect(await elsewhere.roles()).toEqual(['voter', 'voter', 'voter']);
    expect(await elsewhere.value('day', '--pod=bank-2')).toBe('tuesday');

    await bank.reaches({ type: 'Ready', status: 'True' }, 'copy');
    expect(await bank.kubectl('exec', 'copy-0', '--', 'quorate', 'get', 'day')).toBe('monday\n');

    await bank.reaches({ type: 'BackedUp', status: 'True' });
    await eventually(async () =>
      expect((await scheduled()).map(({ status }) => status.path)).toEqual([path]),
    );
    expect(
      taken.map((each) => each.path).filter((each) => existsSync(join(bucketFolder, each))),
    ).toEqual([path]);
  },
);
