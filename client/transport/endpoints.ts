import type { ChannelCredentials } from '@grpc/grpc-js';
import { splitList, unquote, withoutScheme } from '../../platform/setting-text.ts';
import { Backoff } from '../base/backoff.ts';
import { type AttemptFailure, closed, invalid } from '../base/error.ts';
import { toList } from '../base/inputs.ts';
import { tuning } from '../base/limits.ts';
import { Connection } from './connection.ts';
import type { SiteReport } from './site-reports.ts';
import { SiteTracker } from './site-tracker.ts';
import { methods } from './wire.ts';

const defaultEndpoint = '127.0.0.1:7400';

/**
 * The sidecars that a client may use. The client stays with one until it fails, and then moves to
 * the next of the same site. `SiteTracker` decides when it changes site.
 */
export class Endpoints {
  readonly sites: SiteTracker;

  readonly #credentials: ChannelCredentials;
  readonly #endpoints: readonly string[];
  readonly #connections = new Map<string, Connection>();
  readonly #dedicated = new Set<Connection>();
  readonly #settleListeners = new Set<() => void>();
  #index = 0;
  /** Why the client would have left its member, had it known of another at the same site. */
  #stranded: AttemptFailure | undefined;
  #settleTimer: NodeJS.Timeout | undefined;
  #checkTimer: NodeJS.Timeout | undefined;
  /** The connection whose member was not ready at the last check. */
  #unready: Connection | undefined;
  readonly #closer = new AbortController();

  constructor(credentials: ChannelCredentials, endpoints: readonly string[] = fromEnvironment()) {
    this.#credentials = credentials;
    this.#endpoints = toEndpoints(toList(endpoints, 'The endpoints'));

    if (this.#endpoints.length === 0) {
      throw invalid('At least one endpoint is needed');
    }

    this.sites = new SiteTracker({
      endpoints: this.#endpoints,
      current: () => this.#endpoint,
      connect: (endpoint) => new Connection(endpoint, credentials, tuning.silenceMs),
      moveTo: (endpoint) => this.#moveTo(endpoint),
      reported: (report) => this.#onReport(report),
    });
  }

  /** Aborts when the client has closed. */
  get closed(): AbortSignal {
    return this.#closer.signal;
  }

  get count(): number {
    return this.#endpoints.length;
  }

  /** The same endpoints, with separate connections and separate failover. */
  fork(): Endpoints {
    return new Endpoints(this.#credentials, this.#endpoints);
  }

  current(): Connection {
    return this.at(this.#endpoint);
  }

  at(endpoint: string): Connection {
    if (this.closed.aborted) {
      throw closed();
    }

    let connection = this.#connections.get(endpoint);

    if (connection === undefined || connection.dropped) {
      const silenceMs = this.count > 1 ? tuning.silenceMs : tuning.loneSilenceMs;

      connection = new Connection(endpoint, this.#credentials, silenceMs);
      this.#connections.set(endpoint, connection);
    }

    return connection;
  }

  /** A connection for one long transfer, which must not hold other calls up. `release` ends it. */
  dedicate(endpoint: string): Connection {
    if (this.closed.aborted) {
      throw closed();
    }

    const connection = new Connection(endpoint, this.#credentials, tuning.bulkSilenceMs);

    this.#dedicated.add(connection);

    return connection;
  }

  release(connection: Connection): void {
    this.#dedicated.delete(connection);
    connection.drop(closed());
  }

  /** Fails over to the next endpoint, only once however many calls report the same connection. */
  leave(connection: Connection, failure: AttemptFailure): void {
    const { code } = failure;

    // These mean that the caller should slow down, not that the member is unhealthy.
    if (code === 'OVERLOADED' || code === 'READER_TOO_SLOW' || this.closed.aborted) {
      return;
    }

    if (connection === this.#connections.get(this.#endpoint)) {
      const next = [...this.#endpoints.slice(this.#index + 1), ...this.#endpoints].find((each) =>
        this.sites.isHere(each),
      );

      this.#moveTo(next as string);
      this.#stranded = next === connection.endpoint ? failure : undefined;
    }

    if (this.sites.isOn) {
      this.sites.survey();
    }
  }

  /**
   * Calls `listener` once the client has failed over and stayed for `settleMs`. Returns a function
   * that unsubscribes.
   *
   * A member that is cut off from the group does not fail a feed; it only sends no events. So while
   * there are listeners, the current member's status is polled.
   */
  onSettle(listener: () => void): () => void {
    this.#settleListeners.add(listener);

    if (this.count > 1) {
      this.#checkTimer ??= setInterval(() => this.#check(), tuning.settleMs).unref();
    }

    return () => this.#settleListeners.delete(listener);
  }

  /** A back-off that lets every other endpoint be tried before the first delay. */
  newBackoff(): Backoff {
    return new Backoff(this.count - 1, tuning.maxRetryDelayMs);
  }

  close(): void {
    this.#closer.abort(closed());
    clearTimeout(this.#settleTimer);
    clearInterval(this.#checkTimer);
    this.sites.close();

    for (const connection of [...this.#connections.values(), ...this.#dedicated]) {
      connection.drop(closed());
    }
  }

  get #endpoint(): string {
    return this.#endpoints[this.#index] as string;
  }

  #moveTo(endpoint: string): void {
    this.#index = this.#endpoints.indexOf(endpoint);
    this.#stranded = undefined;

    clearTimeout(this.#settleTimer);
    this.#settleTimer = setTimeout(() => this.#settle(), tuning.settleMs).unref();
  }

  #onReport({ endpoint, isReady }: SiteReport): void {
    const failure = this.#stranded;
    const connection = this.#connections.get(this.#endpoint);

    if (failure && isReady && endpoint !== this.#endpoint && this.sites.isHere(endpoint)) {
      this.#moveTo(endpoint);

      // Calls that are trying a silent member again need not wait for that to fail too.
      if (!connection?.isUp) {
        connection?.drop({ code: 'UNREACHABLE', message: failure.message });
      }
    }

    // Whether a feed can stay at a site that the client has left depends on these reports.
    if (this.sites.moves > 0) {
      this.#settle();
    }
  }

  /**
   * Leaves a member only after two failed checks in a row, so that an election causes no failover.
   */
  #check(): void {
    if (this.#settleListeners.size === 0) {
      clearInterval(this.#checkTimer);
      this.#checkTimer = undefined;
      this.#unready = undefined;

      return;
    }

    const connection = this.current();

    this.sites.check();
    connection.ask(methods.status, {}, (_error, status) => {
      if (status === undefined || status.state === 'ready') {
        this.#unready = undefined;
      } else if (this.#unready === connection) {
        this.#unready = undefined;
        this.leave(connection, { code: 'NOT_READY', message: status.waitingFor });
      } else {
        this.#unready = connection;
      }
    });
  }

  #settle(): void {
    for (const listener of this.#settleListeners) {
      listener();
    }
  }
}

function fromEnvironment(): string[] {
  return splitList(unquote(process.env.QUORATE_ENDPOINT ?? '') || defaultEndpoint);
}

/** A caller that splits a list with a trailing comma is left with a blank last item. */
function toEndpoints(list: readonly string[]): string[] {
  const items = list.map((item) => unquote(String(item)));

  return [...new Set((items.at(-1) === '' ? items.slice(0, -1) : items).map(checkEndpoint))];
}

function checkEndpoint(input: string): string {
  const endpoint = withoutScheme(input).replace(/^unix:/i, 'unix:');
  const port = Number(/^(?:[\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(endpoint)?.[1]);

  if (/^https:\/\//i.test(endpoint)) {
    throw invalid(
      `The endpoint ${JSON.stringify(endpoint)} cannot ask for TLS. Give host:port, and the option tls if that port has TLS`,
    );
  }

  if (!/^unix:./.test(endpoint) && !(port >= 1 && port <= 65_535)) {
    throw invalid(`The endpoint ${JSON.stringify(endpoint)} is neither host:port nor unix:path`);
  }

  return endpoint;
}
