import {
  type GetResponse,
  StoreDefinition,
  type WatchResponse,
} from '../../proto/generated/quorate/v1/store.ts';
import { Failure } from '../base/failure.ts';
import { KiB } from '../base/limits.ts';
import type { RequestMetrics } from '../host/request-metrics.ts';
import type { Committer } from '../rpc/committer.ts';
import { mapReply } from '../rpc/replies.ts';
import { invalid, toCommitRequest, toGetRequest, toRange, toScanRequest } from '../rpc/requests.ts';
import type { Source } from '../rpc/response-stream.ts';
import { toChange, toGetResponse, toScanResponse } from '../rpc/responses.ts';
import type { Router } from '../rpc/router.ts';
import { feedSource, scanSource } from '../rpc/sources.ts';
import type { Change, Feed, Services } from '../services/contract.ts';
import { Pipeline, pipelineMeters } from './pipeline/pipeline.ts';

/** A small answer costs less than its call, so callers that do not read cannot hold it up. */
const largeBytes = 4 * KiB;

const noTransaction = invalid('A tentative commit needs a transaction.');

export function addStoreService(
  router: Router,
  services: Services,
  committer: Committer,
  metrics: RequestMetrics,
): void {
  const { get, scan, commit, call, watch, pipeline } = StoreDefinition.methods;
  const { commitTentatively, awaitOutcome } = StoreDefinition.methods;
  const meters = pipelineMeters(metrics);

  router.unary(
    StoreDefinition,
    get,
    (message, reply) => {
      const request = toGetRequest(message);

      if (request instanceof Failure) {
        reply(request);
      } else {
        services.get(request.keys, request.options, mapReply(reply, toGetResponse));
      }
    },
    isLarge,
  );

  router.serverStream(StoreDefinition, scan, (message, _wake, reply) => {
    const request = toScanRequest(message);

    if (request instanceof Failure) {
      reply(request);
    } else {
      services.scan(
        request,
        mapReply(reply, (pages) => scanSource(pages, toScanResponse)),
      );
    }
  });

  router.unary(StoreDefinition, commit, (message, reply, { metadata }) => {
    const request = toCommitRequest(message);

    if (request instanceof Failure) {
      reply(request);
    } else {
      committer('Commit', metadata, request, reply);
    }
  });

  router.unary(StoreDefinition, commitTentatively, ({ transaction }, reply) => {
    const request = transaction ? toCommitRequest(transaction) : noTransaction;

    if (request instanceof Failure) {
      reply(request);
    } else {
      services.commitTentatively(
        request,
        mapReply(reply, (ticket) => ({ ticket })),
      );
    }
  });

  router.unary(StoreDefinition, awaitOutcome, ({ ticket, maxWaitMs }, reply) => {
    services.awaitOutcome(ticket, maxWaitMs, reply);
  });

  router.unary(
    StoreDefinition,
    call,
    (request, reply) => services.call(request, Date.now(), reply),
    ({ result }) => result.length > largeBytes,
  );

  router.serverStream(StoreDefinition, watch, ({ range, after }, wake, reply) => {
    services.watch(toRange(range), after, wake, mapReply(reply, watchSource));
  });

  router.duplex(
    StoreDefinition,
    pipeline,
    (duplex) => new Pipeline(duplex, services, committer, meters),
  );
}

function isLarge({ items }: GetResponse): boolean {
  return items.reduce((sum, { key, value }) => sum + key.length + value.length, 0) > largeBytes;
}

function watchSource(feed: Feed<Change>): Source<WatchResponse> {
  return feedSource(feed, (changes, token) => ({ changes: changes.map(toChange), token }), true);
}
