/**
 * The sources of responses for the common kinds of server stream: scans, feeds and latest values.
 */

import { Failure } from '../base/failure.ts';
import type { Scan, ScanPage } from '../shard/requests/read-request.ts';
import type { Feed, SelectiveFeed } from '../shard/subscriptions/stream-feed.ts';
import type { Source } from './response-stream.ts';

export function scanSource<Response>(
  scan: Scan,
  toResponse: (page: ScanPage) => Response,
): Source<Response> {
  let hasMore = true;

  return {
    next() {
      if (!hasMore) {
        return 'end';
      }

      const page = scan.next();

      if (page instanceof Failure) {
        return page;
      }

      hasMore = page.more;

      return toResponse(page);
    },
    close: () => scan.close(),
  };
}

/**
 * The first response has no events, and gives the token at which the stream begins. A selective
 * feed that is idle also sends its current token, like etcd's progress notification, so that the
 * caller's resume token does not grow stale.
 */
export function feedSource<Event, Response>(
  feed: Feed<Event> | SelectiveFeed<Event>,
  toResponse: (events: Event[], token: string) => Response,
): Source<Response> {
  const selective = 'progressMs' in feed ? feed : undefined;
  let sentToken: string | undefined;

  function respond(events: Event[]): Response {
    sentToken = feed.token();

    return toResponse(events, sentToken);
  }

  return {
    next(isIdle) {
      if (sentToken === undefined) {
        return respond([]);
      }

      const events = feed.next();

      if (events instanceof Failure) {
        return events;
      }

      const isProgressDue =
        selective !== undefined &&
        (selective.takeProgressDue() || isIdle) &&
        feed.token() !== sentToken;

      return events.length > 0 || isProgressDue ? respond(events) : undefined;
    },
    idleMs: () => selective?.progressMs,
    resumeToken: () => feed.token(),
    close: () => feed.close(),
  };
}

/** Sends the value of `read` whenever it differs from the last one sent. */
export function latestSource<Response>(
  stopListening: () => void,
  read: () => Response | undefined,
): Source<Response> {
  let sent: string | undefined;

  return {
    latestOnly: true,
    next() {
      const latest = read();
      const text = JSON.stringify(latest);

      if (latest === undefined || text === sent) {
        return undefined;
      }

      sent = text;

      return latest;
    },
    close: stopListening,
  };
}
