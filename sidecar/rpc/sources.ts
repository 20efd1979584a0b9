/** What each kind of server stream sends. */

import { Failure } from '../base/failure.ts';
import type { Scan, ScanPage } from '../shard/requests/read-request.ts';
import type { Feed } from '../shard/subscriptions/stream-feed.ts';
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
 * The first response is empty, and tells the caller where the stream begins. With `reportsProgress`,
 * an idle stream also says how far it has come, so that its caller's token does not grow stale.
 */
export function feedSource<Event, Response>(
  feed: Feed<Event>,
  toResponse: (events: Event[], token: string) => Response,
  reportsProgress: boolean,
): Source<Response> {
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

      const isProgressDue = reportsProgress && isIdle && feed.token() !== sentToken;

      return events.length > 0 || isProgressDue ? respond(events) : undefined;
    },
    resumeToken: () => feed.token(),
    close: () => feed.close(),
  };
}

/** Sends what `read` gives whenever that differs from what was last sent. */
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
