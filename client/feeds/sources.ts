/** The request of each kind of feed, and how the feed resumes after a broken stream. */

import type {
  ObserveLockRequest,
  ObserveLockResponse,
} from '../../proto/generated/quorate/v1/coordination.ts';
import {
  NoticeKind,
  type SubscribeOptimisticallyResponse,
  type SubscribeRequest,
  type SubscribeResponse,
  type ViewsRequest,
  type ViewsResponse,
} from '../../proto/generated/quorate/v1/group.ts';
import type { WatchRequest, WatchResponse } from '../../proto/generated/quorate/v1/store.ts';
import { withRoleName } from '../admin/admin.ts';
import { invalid } from '../base/error.ts';
import { toName, toToken, toTopic } from '../base/inputs.ts';
import { toKeyRange, toSpan } from '../base/span.ts';
import type { Holder } from '../coordination/types.ts';
import type { SiteTracker } from '../transport/site-tracker.ts';
import { methods } from '../transport/wire.ts';
import type { Change, Message, Notice, SubscribeOptions, View, WatchOptions } from '../types.ts';
import type { FeedSource } from './feed.ts';

export function changeSource(
  options: WatchOptions,
): FeedSource<WatchRequest, WatchResponse, Change> {
  const range = toKeyRange(toSpan(options));
  let after = startingToken(options.from, "A watch starts from 'now' or { after: token }");

  return {
    method: methods.watch,
    siteBound: {},
    request: () => ({ range, after }),
    read({ changes, token }) {
      after = token;

      return changes.map(({ key, value, deleted, version, token }) => ({
        key,
        value: deleted ? undefined : value,
        version,
        token,
      }));
    },
  };
}

export function messageSource(
  topic: string,
  options: SubscribeOptions,
): FeedSource<SubscribeRequest, SubscribeResponse, Message> {
  let request: SubscribeRequest = { topic: toTopic(topic), from: startingPoint(options.from) };

  return {
    method: methods.subscribe,
    siteBound: { topic },
    request: () => request,
    read({ messages, token }) {
      request = { topic, from: { $case: 'after', value: token } };

      return messages;
    },
  };
}

export function noticeSource(
  topic: string,
  options: SubscribeOptions,
): FeedSource<SubscribeRequest, SubscribeOptimisticallyResponse, Notice> {
  let request: SubscribeRequest = { topic: toTopic(topic), from: startingPoint(options.from) };
  // Unconfirmed messages by the stream's ids, which restart on a new stream. The ids that the app
  // sees keep rising.
  const open = new Map<number, { id: number; data: Buffer }>();
  let retractions: Notice[] = [];
  let lastId = 0;

  return {
    method: methods.subscribeOptimistically,
    siteBound: { topic },
    request() {
      // A new stream knows nothing of the last stream's unconfirmed messages, so retract them.
      for (const message of [...open.values()].reverse()) {
        retractions.push({ kind: 'retracted', ...message });
      }

      open.clear();

      return request;
    },
    read(response) {
      const notices = retractions;

      retractions = [];
      request = { topic, from: { $case: 'after', value: response.token } };

      for (const { kind, id, data, token } of response.notices) {
        const message = open.get(id);

        if (kind === NoticeKind.TENTATIVE) {
          lastId += 1;
          open.set(id, { id: lastId, data });
          notices.push({ kind: 'tentative', id: lastId, data });
        } else if (message !== undefined) {
          open.delete(id);
          notices.push(
            kind === NoticeKind.CONFIRMED
              ? { kind: 'confirmed', ...message, token }
              : { kind: 'retracted', ...message },
          );
        }
      }

      return notices;
    },
  };
}

export function viewSource(sites: SiteTracker): FeedSource<ViewsRequest, ViewsResponse, View> {
  let last: ViewsResponse | undefined;
  let moves = sites.moves;

  return {
    method: methods.views,
    request() {
      // The views of two sites cannot be compared.
      last = moves === sites.moves ? last : undefined;
      moves = sites.moves;

      return {};
    },
    read(view) {
      // On a new stream, the first view may be the same as the last one seen, or older.
      const hasChanged =
        last === undefined ||
        view.epoch > last.epoch ||
        (view.epoch === last.epoch && view.position > last.position) ||
        (view.epoch === last.epoch &&
          view.position === last.position &&
          differsInReachability(view, last));

      if (!hasChanged) {
        return [];
      }

      last = view;

      return [{ ...view, members: view.members.map(withRoleName) }];
    },
  };
}

/** Views with the same position can differ only in these fields. */
function differsInReachability(view: ViewsResponse, last: ViewsResponse): boolean {
  return (
    view.canCommit !== last.canCommit ||
    view.members.some(({ reachable }, index) => reachable !== last.members[index]?.reachable)
  );
}

function startingPoint(from: SubscribeOptions['from']): SubscribeRequest['from'] {
  if (from === 'start') {
    return { $case: 'start', value: true };
  }

  const after = startingToken(
    from,
    "A subscription starts from 'start', 'now' or { after: token }",
  );

  return after === '' ? undefined : { $case: 'after', value: after };
}

/** Empty means now. */
function startingToken(from: WatchOptions['from'], usage: string): string {
  if (from === undefined || from === 'now') {
    return '';
  }

  if (from?.after === undefined) {
    throw invalid(usage);
  }

  return toToken(from.after);
}

export function holderSource(
  name: string,
): FeedSource<ObserveLockRequest, ObserveLockResponse, Holder | undefined> {
  const request = { name: toName(name) };
  let lastFence: number | undefined;

  return {
    method: methods.observeLock,
    request: () => request,
    read(holder) {
      const hasChanged = holder.fence !== lastFence;

      lastFence = holder.fence;

      return hasChanged ? [holder.fence === 0 ? undefined : holder] : [];
    },
  };
}
