import { lookup, Resolver } from 'node:dns/promises';
import { isIP } from 'node:net';
import { type Address, formatAddress } from './address.ts';
import { codeOf } from './errors.ts';

/** Returns every IP address of a host name. */
export type Lookup = (name: string) => Promise<string[]>;

/**
 * Uses the system's resolver (`getaddrinfo`), with its hosts file and search domains. Each lookup
 * blocks a thread of libuv's pool, which disk flushes need too, so only one runs at a time.
 */
export function systemLookup(): Lookup {
  let previous: Promise<unknown> = Promise.resolve();

  return async (name) => {
    const answer = previous.then(() => lookup(name, { all: true }));
    previous = answer.catch(() => {});

    return (await answer).map(({ address }) => address);
  };
}

/** Queries one DNS server for the name exactly as given. This uses no thread of the pool. */
export function serverLookup(server: Address): Lookup {
  const resolver = new Resolver({ timeout: 1000, tries: 2 });
  resolver.setServers([formatAddress(server)]);

  return async (name) => {
    const answers = await Promise.allSettled([resolver.resolve4(name), resolver.resolve6(name)]);
    const hosts = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));

    if (hosts.length === 0 && answers[0].status === 'rejected') {
      throw answers[0].reason;
    }

    return hosts;
  };
}

export interface ResolvedName {
  /** If the lookup failed or is slow, these are the addresses from the last successful lookup. */
  readonly hosts: readonly string[];
  readonly problem: string | undefined;
}

/** Bounds the cache. Names also arrive from peers, so the flags alone do not limit their number. */
export const maxKnownNames: number = 1024;

/**
 * Resolves host names, and never rejects or waits longer than `timeoutMs`. It falls back on cached
 * addresses, so that a group keeps working while its DNS server is down.
 */
export class NameResolver {
  private readonly lookup: Lookup;
  private readonly timeoutMs: number;
  private readonly known = new Map<string, readonly string[]>();
  private readonly running = new Map<string, Promise<string | undefined>>();

  constructor(lookup: Lookup, timeoutMs = 500) {
    this.lookup = lookup;
    this.timeoutMs = timeoutMs;
  }

  async resolve(name: string): Promise<ResolvedName> {
    if (isIP(name) !== 0) {
      return { hosts: [name], problem: undefined };
    }

    const problem = await (this.running.get(name) ?? this.start(name));

    return { hosts: this.known.get(name) ?? [], problem };
  }

  /**
   * A slow lookup continues after its callers have timed out, and fills the cache for later calls.
   */
  private start(name: string): Promise<string | undefined> {
    const outcome = new Promise<string | undefined>((settle) => {
      const timeout = setTimeout(settle, this.timeoutMs, 'no answer yet');

      void this.refresh(name).then((problem) => {
        clearTimeout(timeout);
        this.running.delete(name);
        settle(problem);
      });
    });

    this.running.set(name, outcome);

    return outcome;
  }

  private async refresh(name: string): Promise<string | undefined> {
    try {
      this.remember(name, await this.lookup(name));

      return undefined;
    } catch (error) {
      return String(codeOf(error) ?? error);
    }
  }

  /** If the cache is full, evicts the name whose last successful lookup is the oldest. */
  private remember(name: string, hosts: readonly string[]): void {
    this.known.delete(name);
    this.known.set(name, hosts);

    if (this.known.size > maxKnownNames) {
      const [oldest = ''] = this.known.keys();

      this.known.delete(oldest);
    }
  }
}
