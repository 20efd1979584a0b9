import { type Address, formatAddress } from '../address.ts';
import type { Names } from '../dns.ts';
import {
  Breakdown,
  lateness,
  type Outgoing,
  RelayConnection,
  type Security,
  silence,
} from './connection.ts';
import { ExchangeFailure, type ExchangeReason } from './failure.ts';
import { type Claim, type Count, toFrame } from './wire.ts';

export interface RouteOptions {
  /** Completes "Cannot reach ...". */
  readonly destination: string;
  readonly addresses: readonly Address[];
  readonly names: Names;
  readonly security: Security | undefined;
  /** Given for a link between sites, which turns compression on. */
  readonly count?: Count;
}

interface Target {
  readonly address: Address;
  readonly idle: RelayConnection[];
  /** Zero if it answered when it was last asked. */
  failedAtMs: number;
}

interface Refusal {
  readonly where: string;
  readonly failure: ExchangeFailure;
}

/** Another address may fare better. */
const passingReasons: ReadonlySet<ExchangeReason> = new Set([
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
const maxRefusalsShown = 3;

/**
 * The next hop of an exchange: some addresses, any of which will do. It stays with the one that last
 * answered, and moves on at once when that fails, which is safe since any request may be repeated.
 */
export class Route {
  private readonly options: RouteOptions;
  private targets = new Map<string, Target>();
  private unresolved: Refusal[] = [];
  private lookup: Promise<void> | undefined;
  private lookedUpAtMs = Number.NEGATIVE_INFINITY;

  constructor(options: RouteOptions) {
    this.options = options;
  }

  /** Takes an encoded request and gives an encoded response, by `deadlineMs` of `performance.now`. */
  async exchange(
    request: Buffer,
    deadlineMs: number,
    claim: Claim,
  ): Promise<Buffer | ExchangeFailure> {
    const { count } = this.options;
    const frame = await toFrame(request, count !== undefined);
    const targets = await this.bestFirst();
    const refusals = [...this.unresolved];

    for (const target of targets) {
      if (performance.now() >= deadlineMs) {
        break;
      }

      const result = await this.ask(target, { frame, deadlineMs, claim, count });

      if (!(result instanceof Breakdown)) {
        count?.('sent', request.length, frame.length);
      }

      if (!(result instanceof ExchangeFailure && passingReasons.has(result.reason))) {
        target.failedAtMs = 0;

        return result;
      }

      target.failedAtMs = performance.now();
      refusals.push({ where: formatAddress(target.address), failure: result });
    }

    return this.summarize(refusals);
  }

  private async ask(target: Target, outgoing: Outgoing): Promise<Buffer | ExchangeFailure> {
    const reused = takeIdle(target);
    const connection = reused ?? new RelayConnection(target.address, this.options.security);
    const result = await connection.exchange(outgoing);

    if (result instanceof Breakdown) {
      for (const each of [connection, ...target.idle.splice(0)]) {
        each.close();
      }

      // The other end may have closed it just as it was taken up again.
      const wasStale = reused !== undefined && result !== silence && result !== lateness;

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

    // While some address works, a slow name server holds nothing up.
    if (![...this.targets.values()].some(({ failedAtMs }) => failedAtMs === 0)) {
      await this.lookup;
    }

    return [...this.targets.values()].sort((one, other) => one.failedAtMs - other.failedAtMs);
  }

  private async lookUp(): Promise<void> {
    const { addresses, names } = this.options;
    const answers = await Promise.all(
      addresses.map(async (address) => ({ ...address, ...(await names.resolve(address.host)) })),
    );
    const found = new Map(
      answers
        .flatMap(({ hosts, port }) => hosts.toSorted().map((host) => ({ host, port })))
        .slice(0, maxTargets)
        .map((address) => [formatAddress(address), address]),
    );

    // Newcomers go last, so that none takes the place of the one in use.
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
        failure: new Breakdown('SITE_UNREACHABLE', `the name does not resolve (${problem})`),
      }));
  }

  /** What was refused further along the way says most, and has been put in words there. */
  private summarize(refusals: readonly Refusal[]): ExchangeFailure {
    const sorted = refusals.toSorted(
      (one, other) =>
        Number(isLinkRefused(other)) - Number(isLinkRefused(one)) ||
        Number(one.failure instanceof Breakdown) - Number(other.failure instanceof Breakdown) ||
        one.where.localeCompare(other.where),
    );
    const [first] = sorted;
    const reason = first && isLinkRefused(first) ? 'LINK_REFUSED' : 'SITE_UNREACHABLE';

    if (first?.failure.reason === reason && !(first.failure instanceof Breakdown)) {
      return first.failure;
    }

    const causes = sorted
      .slice(0, maxRefusalsShown)
      .map(({ where, failure }) => `${where}: ${failure.message.replace(/\.$/, '')}`);

    return new ExchangeFailure(
      reason,
      `Cannot reach ${this.options.destination}. ${causes.join('; ') || 'No time was left'}.`,
    );
  }
}

function isLinkRefused({ failure }: Refusal): boolean {
  return failure.reason === 'LINK_REFUSED';
}

/** The one used last, whose congestion window is widest. */
function takeIdle({ idle }: Target): RelayConnection | undefined {
  let connection = idle.pop();

  while (connection !== undefined && !connection.isUsable) {
    connection.close();
    connection = idle.pop();
  }

  return connection;
}
