import { type Budget, cancelled, onAbort, toBudget, toSignal } from '../base/budget.ts';
import { hasCode } from '../base/error.ts';
import { stream } from '../transport/calls.ts';
import type { Connection } from '../transport/connection.ts';
import type { Endpoints } from '../transport/endpoints.ts';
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
  const signal = toSignal(options.signal);
  const { timeoutMs } = options;
  const ending = new AbortController();
  const stopListening = signal && onAbort(signal, () => ending.abort(signal.reason));
  let isEstablished = false;
  let isClosed = false;

  if (signal?.aborted) {
    ending.abort(signal.reason);
  }

  // Once established, a feed outlasts any outage unless its caller has set a limit.
  const budget = (): Budget =>
    toBudget({ signal: ending.signal, timeoutMs }, isEstablished ? Infinity : defaultTimeoutMs);

  const responses = stream(endpoints, { ...source, budget, followsClient: true });
  const first = responses.next();

  const ready = first.then(() => {
    isEstablished = true;
  });

  const close = (): void => {
    isClosed = true;
    stopListening?.();
    ending.abort();
    void responses.return(undefined as never);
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
    } catch (error) {
      if (!isClosed && !hasCode(error, 'CLOSED')) {
        throw error;
      }
    } finally {
      close();
    }
  }

  // The loop reports the same failure, so nobody has to look at `ready`.
  ready.catch(() => stopListening?.());

  const iterator = events();

  return { ready, close, [Symbol.asyncIterator]: () => iterator };
}
