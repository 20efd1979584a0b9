import * as wire from '../../../proto/generated/quorate/v1/store.ts';
import { Failure } from '../../base/failure.ts';
import { mapReply } from '../../rpc/replies.ts';
import { toGetRequest, toRange, toScanRequest } from '../../rpc/requests.ts';
import type { Source } from '../../rpc/response-stream.ts';
import { largeAnswerBytes, toBytes, toGetResponse, toScanResponse } from '../../rpc/responses.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import { feedSource, scanSource } from '../../rpc/sources.ts';
import type { SelectiveFeed } from '../../shard/subscriptions/stream-feed.ts';
import type { KeyService } from './service.ts';
import type { KeyChange } from './watch-feed.ts';

const service = wire.StoreDefinition;

export function addKeyCalls(router: RpcRouter, keys: KeyService): void {
  const { get, scan, watch } = service.methods;

  router.unary(
    service,
    get,
    (message, reply) => {
      const request = toGetRequest(message);

      if (request instanceof Failure) {
        reply(request);
      } else {
        keys.get(request.keys, request.options, mapReply(reply, toGetResponse));
      }
    },
    isLarge,
  );

  router.serverStream(service, scan, (message, _wake, reply) => {
    const request = toScanRequest(message);

    if (request instanceof Failure) {
      reply(request);
    } else {
      keys.scan(
        request,
        mapReply(reply, (pages) => scanSource(pages, toScanResponse)),
      );
    }
  });

  router.serverStream(service, watch, ({ range, after }, wake, reply) => {
    keys.watch(toRange(range), after, wake, mapReply(reply, watchSource));
  });
}

function isLarge({ items }: wire.GetResponse): boolean {
  return (
    items.reduce((sum, { key, value }) => sum + key.length + value.length, 0) > largeAnswerBytes
  );
}

function watchSource(feed: SelectiveFeed<KeyChange>): Source<wire.WatchResponse> {
  return feedSource(feed, (changes, token) => ({ changes: changes.map(toChange), token }));
}

function toChange({ key, value, deleted, version, token }: KeyChange): wire.Change {
  return { key: toBytes(key), value, deleted, version, token };
}
