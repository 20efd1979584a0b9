import * as wire from '../../../proto/generated/quorate/v1/group.ts';
import { blankCommit } from '../../base/blank-commit.ts';
import type { Committer } from '../../rpc/committer.ts';
import { writeSubscribeResponse } from '../../rpc/fast-encoder.ts';
import { mapReply } from '../../rpc/replies.ts';
import { invalid } from '../../rpc/requests.ts';
import type { Source } from '../../rpc/response-stream.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import { feedSource } from '../../rpc/sources.ts';
import type { Feed, FeedStart } from '../../shard/subscriptions/stream-feed.ts';
import type { Notice, TopicMessage } from './messages.ts';
import type { TopicService } from './service.ts';

const service = wire.GroupDefinition;
const noData = Buffer.alloc(0);

const noticeKinds = {
  tentative: wire.NoticeKind.TENTATIVE,
  confirmed: wire.NoticeKind.CONFIRMED,
  retracted: wire.NoticeKind.RETRACTED,
} as const;

export function addTopicCalls(router: RpcRouter, topics: TopicService, committer: Committer): void {
  const { publish, subscribeOptimistically } = service.methods;
  const subscribe = {
    ...service.methods.subscribe,
    responseType: { encode: writeSubscribeResponse },
  };

  router.unary(service, publish, (request, reply, { metadata }) => {
    if (request.messages.length === 0) {
      reply(invalid('There must be at least one message to publish.'));
    } else {
      committer('Publish', metadata, { ...blankCommit, ...request }, reply);
    }
  });

  router.serverStream(service, subscribe, (request, wake, reply) => {
    topics.subscribe(request.topic, toFrom(request), wake, mapReply(reply, topicSource));
  });

  router.serverStream(service, subscribeOptimistically, (request, wake, reply) => {
    const opened = mapReply(reply, noticeSource);

    topics.subscribeOptimistically(request.topic, toFrom(request), wake, opened);
  });
}

function toFrom({ from }: wire.SubscribeRequest): FeedStart {
  if (from?.$case === 'after') {
    return { after: from.value };
  }

  return from?.value ? 'start' : 'now';
}

function topicSource(feed: Feed<TopicMessage>): Source<wire.SubscribeResponse> {
  return feedSource(feed, (messages, token) => ({ messages, token }));
}

function noticeSource(feed: Feed<Notice>): Source<wire.SubscribeOptimisticallyResponse> {
  return feedSource(feed, (notices, token) => ({ notices: notices.map(toNotice), token }));
}

function toNotice(notice: Notice): wire.Notice {
  return { data: noData, token: '', ...notice, kind: noticeKinds[notice.kind] };
}
