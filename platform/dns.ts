import { lookup, Resolver } from 'node:dns/promises';
import { isIP } from 'node:net';
import { type Address, formatAddress } from './address.ts';
import { codeOf } from './errors.ts';

/** Gives every address of a name. */
export type Lookup = (name: string) => Promise<string[]>;

/**
 * Asks as other programs on the machine do, with its hosts file and search domains. Such a lookup
 * blocks a thread of the pool that flushes need, so only one runs at a time.
 */
export function systemLookup(): Lookup {
  let previous: Promise<unknown> = Promise.resolve();

  return async (name) => {
    const answer = previous.then(() => lookup(name, { all: true }));
    previous = answer.catch(() => {});

    return (await answer).map(({ address }) => address);
  };
}

/** Asks one DNS server for the name exactly as given. This uses no thread. */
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

export interface Resolution {
  /** The last addresses known, if the lookup failed or is slow. */
  readonly hosts: readonly string[];
  readonly problem: string | undefined;
}

/** Peers pass names on, so they are not only the few that this member was given. */
export const maxKnownNames: number = 1024;

/** Resolves names without ever failing or taking long: a group must outlive its DNS server. */
export class Names {
  private readonly lookup: Lookup;
  private readonly patienceMs: number;
  private readonly known = new Map<string, readonly string[]>();
  private readonly running = new Map<string, Promise<string | undefined>>();

  constructor(lookup: Lookup, patienceMs = 500) {
    this.lookup = lookup;
    this.patienceMs = patienceMs;
  }

  async resolve(name: string): Promise<Resolution> {
    if (isIP(name) !== 0) {
      return { hosts: [name], problem: undefined };
    }

    const problem = await (this.running.get(name) ?? this.start(name));

    return { hosts: this.known.get(name) ?? [], problem };
  }

  /** A slow lookup goes on after its callers have been answered, for the sake of later ones. */
  private start(name: string): Promise<string | undefined> {
    const outcome = new Promise<string | undefined>((settle) => {
      const timeout = setTimeout(settle, this.patienceMs, 'no answer yet');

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

  /** Forgets the name that has gone longest without an answer, if there are too many. */
  private remember(name: string, hosts: readonly string[]): void {
    this.known.delete(name);
    this.known.set(name, hosts);

    if (this.known.size > maxKnownNames) {
      const [oldest = ''] = this.known.keys();

      this.known.delete(oldest);
    }
  }
}
