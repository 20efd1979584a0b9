import { Client, credentials } from '@grpc/grpc-js';
import { CommitRequest, CommitResponse } from '../../../proto/generated/quorate/v1/store.ts';
import { measurePuts } from './store-workloads.ts';
import type { Trial } from './trial.ts';

const nothingElse = {
  snapshot: '',
  readKeys: [],
  readRanges: [],
  conditions: [],
  messages: [],
  requestId: undefined,
  claim: undefined,
  actions: [],
  idempotencyKey: '',
};

/** Puts as made by an app that has only the `.proto` files and a stock gRPC library. */
export async function unaryPuts(trial: Trial): Promise<void> {
  const client = new Client(trial.endpoints[0] as string, credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
    // Both are bookkeeping for each call, which an app that wants speed turns off.
    'grpc.enable_retries': 0,
    'grpc.enable_channelz': 0,
  });

  const put = (key: string, value: Buffer): Promise<void> =>
    new Promise((resolve, reject) => {
      client.makeUnaryRequest<CommitRequest, CommitResponse>(
        '/quorate.v1.Store/Commit',
        (request) => Buffer.from(CommitRequest.encode(request).finish()),
        CommitResponse.decode,
        {
          ...nothingElse,
          mutations: [{ kind: { $case: 'put', value: { key: Buffer.from(key), value } } }],
        },
        (error) => (error ? reject(error) : resolve()),
      );
    });

  try {
    await measurePuts(trial, 64, put);
  } finally {
    client.close();
  }
}
