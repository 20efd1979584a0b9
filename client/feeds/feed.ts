import { type Budget, cancelled, linkedTo, toBudget, toSignal } from '../base/budget.ts';
import { closed } from '../base/error.ts';
import { type SiteBound, stream } from '../transport/calls.ts';
import type { Connection } from '../transport/connection.ts';
import type { Endpoints } from '../transport/endpoints.ts';
import { endingWith } from '../transport/iteration.ts';
import type { Method } from '../transport/wire.ts';
import type { CallOptions } from '../types.ts';

/**
 * An endless stream of events, to be read once with `for await`. A feed starts when it is created,
 * and resumes through any sidecar if its stream breaks. Leaving the loop closes the feed.
 */
export interface Feed<Event> extends AsyncIterable<Event> {
  /** Resolves once the feed is established: nothing committed after that is missed. */
  readonly ready: Promise<void>;
  /** Ends the loop without an error. So does closing the client. */
  close(): void;
}

export interface FeedSource<Request, Response, Event> {
  readonly method: Method<Request, Response>;
  readonly siteBound?: SiteBound;
  /** Builds the request that resumes after the responses read so far. */
  request(connection: Connection): Request;
  read(response: Response): Event[];
}

export function openFeed<Request, Response, Event>(
  endpoints: Endpoints,
  source: FeedSource<Request, Response, Event>,
  options: CallOptions,
  defaultTimeoutMs: number,
): Feed<Event> {
  const { timeoutMs } = options;
  const ending = linkedTo(toSignal(options.signal), endpoints.closed);
  let isEstablished = false;
  let isClosed = false;

  // Once established, a feed outlasts any outage unless its caller has set a limit.
  const budget = (): Budget =>
    toBudget({ signal: ending.signal, timeoutMs }, isEstablished ? Infinity : defaultTimeoutMs);
  const isClientClosed = (): boolean =>
    ending.signal.aborted && ending.signal.reason === endpoints.closed.reason;

  const responses = stream(endpoints, { ...source, budget, followsClient: true });
  const first = responses.next();

  const ready = first.then(
    () => {
      isEstablished = true;
    },
    (error: unknown) => {
      throw isClientClosed() ? closed() : error;
    },
  );

  // This does not wait for the loop, since a feed may end while nobody is reading it.
  const release = (): void => {
    ending.dispose();
    void responses.return(undefined as never);
  };

  const close = (): void => {
    isClosed = true;
    ending.abort();
  };

  async function* events(): AsyncGenerator<Event, void> {
    try {
      for (let next = await first; !next.done; next = await responses.next()) {
        for (const event of source.read(next.value)) {
          if (ending.signal.aborted) {
            throw cancelled(ending.signal);
          }

          yield event;
        }
      }

      // Only `release` ends the responses.
      throw cancelled(ending.signal);
    } catch (error) {
      if (!isClosed && !isClientClosed()) {
        throw error;
      }
    } finally {
      close();
    }
  }

  ending.signal.addEventListener('abort', release);
  // The loop reports the same failure, so nobody has to look at `ready`.
  ready.catch(release);

  const iterator = endingWith(events(), close);

  return { ready, close, [Symbol.asyncIterator]: () => iterator };
}
