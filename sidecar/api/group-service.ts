import {
  GroupDefinition,
  type SubscribeOptimisticallyResponse,
  type SubscribeResponse,
} from '../../proto/generated/quorate/v1/group.ts';
import { blankCommit } from '../base/blank-commit.ts';
import type { Committer } from '../rpc/committer.ts';
import { writeSubscribeResponse } from '../rpc/common-responses.ts';
import { mapReply } from '../rpc/replies.ts';
import { invalid, toFrom } from '../rpc/requests.ts';
import type { Source } from '../rpc/response-stream.ts';
import { toNotice, toViewsResponse } from '../rpc/responses.ts';
import type { Router } from '../rpc/router.ts';
import { feedSource, latestSource } from '../rpc/sources.ts';
import type { Feed, Message, Notice, Services } from '../services/contract.ts';

export function addGroupService(router: Router, services: Services, committer: Committer): void {
  const { publish, subscribeOptimistically, views } = GroupDefinition.methods;
  const subscribe = {
    ...GroupDefinition.methods.subscribe,
    responseType: { encode: writeSubscribeResponse },
  };

  router.unary(GroupDefinition, publish, (request, reply, { metadata }) => {
    if (request.messages.length === 0) {
      reply(invalid('There must be at least one message to publish.'));
    } else {
      committer('Publish', metadata, { ...blankCommit, ...request }, reply);
    }
  });

  router.serverStream(GroupDefinition, subscribe, (request, wake, reply) => {
    services.subscribe(request.topic, toFrom(request), wake, mapReply(reply, topicSource));
  });

  router.serverStream(GroupDefinition, subscribeOptimistically, (request, wake, reply) => {
    const opened = mapReply(reply, noticeSource);

    services.subscribeOptimistically(request.topic, toFrom(request), wake, opened);
  });

  router.serverStream(GroupDefinition, views, (_request, wake, reply) => {
    reply(
      latestSource(services, wake, () => {
        const view = services.view();

        return view && toViewsResponse(view, services.status().epoch);
      }),
    );
  });
}

function topicSource(feed: Feed<Message>): Source<SubscribeResponse> {
  return feedSource(feed, (messages, token) => ({ messages, token }), false);
}

function noticeSource(feed: Feed<Notice>): Source<SubscribeOptimisticallyResponse> {
  return feedSource(feed, (notices, token) => ({ notices: notices.map(toNotice), token }), false);
}
