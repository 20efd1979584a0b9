import { randomBytes } from 'node:crypto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../../../client/connect.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { Failure } from '../../base/failure.ts';
import { MiB } from '../../base/limits.ts';
import { minimalStatus, serve } from '../testing/serve.ts';

const restored = {
  epoch: 2,
  group: 'bank',
  takenAtMs: 1000,
  featureLevel: 1,
  unlinkedSite: 'east',
};

async function clientOf(fakes, options) {
  const { address, api } = await serve({ status: minimalStatus, ...fakes }, options);
  const db = await connect({ endpoints: [address], timeoutMs: 60_000 });

  onTestFinished(() => db.close());

  return { db, api };
}

function fakeUpload(overrides = {}) {
  const pieces = [];
  let isAdding = false;

  return {
    pieces,
    add(data, reply) {
      expect(isAdding).toBe(false);
      isAdding = true;
      pieces.push(data);

      setImmediate(() => {
        isAdding = false;
        reply(undefined);
      });
    },
    finish: (reply) => reply(restored),
    close: vi.fn(),
    ...overrides,
  };
}

test('a restore passes every byte to the core, one chunk at a time', async () => {
  const upload = fakeUpload();
  const restore = vi.fn(() => upload);
  const { db } = await clientOf({ restore });
  const source = [randomBytes(5), randomBytes(4 * MiB), Buffer.alloc(0), randomBytes(MiB - 5)];

  expect(await db.admin.restore(source, { epochId: 'seen' })).toEqual(restored);
  expect(restore.mock.calls).toEqual([[{ verifyOnly: false, epochId: 'seen' }]]);
  expect(Buffer.concat(upload.pieces).equals(Buffer.concat(source))).toBe(true);
  expect(upload.close).toHaveBeenCalled();
});

test('an early refusal ends even an endless source', async () => {
  const refusal = new Failure('BAD_BACKUP', 'It is not a backup.');
  const { db } = await clientOf({
    restore: () => fakeUpload({ add: (_, reply) => reply(refusal) }),
  });
  const released = Promise.withResolvers();

  async function* endless() {
    try {
      while (true) {
        yield Buffer.alloc(MiB);
      }
    } finally {
      released.resolve();
    }
  }

  await expect(db.admin.restore(endless(), { verifyOnly: true })).rejects.toMatchObject({
    code: 'BAD_BACKUP',
  });
  await released.promise;
});

test('a source that fails never gets its last bytes to the core', async () => {
  const upload = fakeUpload();
  const { db } = await clientOf({ restore: () => upload });
  const broken = new Error('broken source');

  async function* source() {
    yield Buffer.alloc(2 * MiB);
    await eventually(() => expect(upload.pieces).toHaveLength(1));

    throw broken;
  }

  await expect(db.admin.restore(source(), { epochId: 'seen' })).rejects.toBe(broken);
  await eventually(() => expect(upload.close).toHaveBeenCalled());
  expect(upload.pieces).toHaveLength(1);
});

test('a restore fails if its caller stops sending', async () => {
  const upload = fakeUpload();
  const { db } = await clientOf({ restore: () => upload }, { slowReaderMs: 300 });

  async function* source() {
    yield Buffer.alloc(MiB + 1);
    await new Promise(() => {});
  }

  await expect(db.admin.restore(source(), { epochId: 'seen' })).rejects.toThrow('sent nothing');
});

test('the response to a restore is delivered although the member is stopping', async () => {
  const upload = fakeUpload({
    finish(reply) {
      api.beginStopping();
      reply(restored);
    },
  });
  const { db, api } = await clientOf({ restore: () => upload });

  expect(await db.admin.restore([Buffer.from('all')], { epochId: 'seen' })).toEqual(restored);
});

test('a restore that was sent in full and then cancelled has an unknown outcome', async () => {
  const cancelling = new AbortController();
  const { db } = await clientOf({
    restore: () => fakeUpload({ finish: () => cancelling.abort() }),
  });
  const options = { epochId: 'seen', signal: cancelling.signal };

  await expect(db.admin.restore([Buffer.from('all')], options)).rejects.toMatchObject({
    code: 'OUTCOME_UNKNOWN',
  });
});

test('a backup releases its files when its reader stops early', async () => {
  const download = { totalBytes: 2 ** 40, next: () => Buffer.alloc(MiB), close: vi.fn() };
  const { db } = await clientOf({ backup: (_, reply) => reply(download) });

  for await (const { totalBytes } of db.admin.backup()) {
    expect(totalBytes).toBe(2 ** 40);
    break;
  }

  await eventually(() => expect(download.close).toHaveBeenCalled());
});
