import { type Address, formatAddress } from '../address.ts';
import type { NameResolver } from '../dns.ts';
import {
  abandoned,
  ConnectionFailure,
  deadlineExceeded,
  type LinkSecurity,
  type OutgoingExchange,
  RelayConnection,
  unresponsive,
} from './connection.ts';
import { ExchangeFailure, type ExchangeReason } from './failure.ts';
import { type CountLinkBytes, type ReserveBytes, toFrame } from './wire.ts';

export interface RouteOptions {
  /** Completes "Cannot reach ...". */
  readonly destination: string;
  readonly addresses: readonly Address[];
  readonly resolver: NameResolver;
  readonly security: LinkSecurity | undefined;
  /** Set only for a link between sites. Setting it also turns compression on. */
  readonly count?: CountLinkBytes;
}

interface Target {
  readonly address: Address;
  readonly idle: RelayConnection[];
  /** When the last attempt at this address failed, or zero if it succeeded. */
  failedAtMs: number;
}

interface FailedAttempt {
  readonly where: string;
  readonly failure: ExchangeFailure;
}

/** Failures after which the next address is tried. */
const failoverReasons: ReadonlySet<ExchangeReason> = new Set([
  'NOT_READY',
  'NO_QUORUM',
  'OVERLOADED',
  'DISK_FULL',
  'SITE_UNREACHABLE',
  'LINK_REFUSED',
]);

const lookupMs = 2000;
const maxTargets = 64;
const maxIdleConnections = 8;
const maxAttemptsShown = 3;

/**
 * The next hop of an exchange: a set of equivalent addresses. The route keeps using the address
 * that last answered, and fails over at once. That is safe because every request is idempotent.
 */
export class Route {
  private readonly options: RouteOptions;
  private targets = new Map<string, Target>();
  private unresolved: FailedAttempt[] = [];
  private lookup: Promise<void> | undefined;
  private lookedUpAtMs = Number.NEGATIVE_INFINITY;

  constructor(options: RouteOptions) {
    this.options = options;
  }

  /**
   * Sends an encoded request and returns the encoded response. `deadlineMs` is a time on the clock
   * of `performance.now`.
   */
  async exchange(
    request: Buffer,
    deadlineMs: number,
    reserve: ReserveBytes,
    signal?: AbortSignal,
  ): Promise<Buffer | ExchangeFailure> {
    const { count } = this.options;
    const frame = await toFrame(request, count !== undefined);
    const targets = await this.bestFirst();
    const attempts = [...this.unresolved];

    for (const target of targets) {
      if (performance.now() >= deadlineMs || signal?.aborted) {
        break;
      }

      const result = await this.ask(target, { frame, deadlineMs, reserve, count, signal });

      if (result === abandoned) {
        return result;
      }

      if (!(result instanceof ConnectionFailure)) {
        count?.('sent', request.length, frame.length);
      }

      if (!(result instanceof ExchangeFailure && failoverReasons.has(result.reason))) {
        target.failedAtMs = 0;

        return result;
      }

      target.failedAtMs = performance.now();
      attempts.push({ where: formatAddress(target.address), failure: result });
    }

    return this.summarize(attempts);
  }

  private async ask(target: Target, outgoing: OutgoingExchange): Promise<Buffer | ExchangeFailure> {
    const reused = takeIdle(target);
    const connection = reused ?? new RelayConnection(target.address, this.options.security);
    const result = await connection.exchange(outgoing);

    if (result === abandoned) {
      return result;
    }

    if (result instanceof ConnectionFailure) {
      for (const each of [connection, ...target.idle.splice(0)]) {
        each.close();
      }

      // The server may have closed an idle connection just as it was reused, so retry on a new one.
      const wasStale =
        reused !== undefined && result !== unresponsive && result !== deadlineExceeded;

      return wasStale ? this.ask(target, outgoing) : result;
    }

    if (target.idle.length < maxIdleConnections) {
      target.idle.push(connection);
    } else {
      connection.close();
    }

    return result;
  }

  private async bestFirst(): Promise<Target[]> {
    if (performance.now() - this.lookedUpAtMs >= lookupMs) {
      this.lookedUpAtMs = performance.now();
      this.lookup = this.lookUp();
    }

    // Wait for DNS only if no known address works, so that a slow name server delays nothing.
    if (![...this.targets.values()].some(({ failedAtMs }) => failedAtMs === 0)) {
      await this.lookup;
    }

    return [...this.targets.values()].sort((one, other) => one.failedAtMs - other.failedAtMs);
  }

  private async lookUp(): Promise<void> {
    const { addresses, resolver } = this.options;
    const answers = await Promise.all(
      addresses.map(async (address) => ({ ...address, ...(await resolver.resolve(address.host)) })),
    );
    const found = new Map(
      answers
        .flatMap(({ hosts, port }) => hosts.toSorted().map((host) => ({ host, port })))
        .slice(0, maxTargets)
        .map((address) => [formatAddress(address), address]),
    );

    // New addresses go last, so that they do not displace the address in use.
    this.targets = new Map([...this.targets].filter(([where]) => found.has(where)));

    for (const [where, address] of found) {
      if (!this.targets.has(where)) {
        this.targets.set(where, { address, idle: [], failedAtMs: 0 });
      }
    }

    this.unresolved = answers
      .filter(({ hosts }) => hosts.length === 0)
      .map(({ host, problem }) => ({
        where: host,
        failure: new ConnectionFailure(
          'SITE_UNREACHABLE',
          `the name does not resolve (${problem})`,
        ),
      }));
  }

  /**
   * Combines the failed attempts into one failure. A failure that a later hop reported is the most
   * specific and already names that hop, so it is returned unchanged.
   */
  private summarize(attempts: readonly FailedAttempt[]): ExchangeFailure {
    const sorted = attempts.toSorted(
      (one, other) =>
        Number(isLinkRefused(other)) - Number(isLinkRefused(one)) ||
        Number(one.failure instanceof ConnectionFailure) -
          Number(other.failure instanceof ConnectionFailure) ||
        one.where.localeCompare(other.where),
    );
    const [first] = sorted;
    const reason = first && isLinkRefused(first) ? 'LINK_REFUSED' : 'SITE_UNREACHABLE';

    if (first?.failure.reason === reason && !(first.failure instanceof ConnectionFailure)) {
      return first.failure;
    }

    const causes = sorted
      .slice(0, maxAttemptsShown)
      .map(({ where, failure }) => `${where}: ${failure.message.replace(/\.$/, '')}`);

    return new ExchangeFailure(
      reason,
      `Cannot reach ${this.options.destination}. ${causes.join('; ') || 'No time was left'}.`,
    );
  }
}

function isLinkRefused({ failure }: FailedAttempt): boolean {
  return failure.reason === 'LINK_REFUSED';
}

/** Takes the most recently used connection, whose TCP congestion window is the widest. */
function takeIdle({ idle }: Target): RelayConnection | undefined {
  let connection = idle.pop();

  while (connection !== undefined && !connection.isUsable) {
    connection.close();
    connection = idle.pop();
  }

  return connection;
}
