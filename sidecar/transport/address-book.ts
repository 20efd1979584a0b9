import type { Context } from '../base/context.ts';

const maxAddresses = 256;
const maxRetryMs = 1000;
/** How long an address is still dialled after it was last mentioned. */
const memoryMs = 30_000;

export interface KnownAddress {
  readonly address: string;
  /** The id of the member that last answered at this address. */
  memberId: string | undefined;
  isDialling: boolean;
  /** The member that last answered here is in an epoch that has ended. */
  needsFencing: boolean;
  failures: number;
  retryAtMs: number;
  mentionedAtMs: number;
}

/** Where members may be found: what discovery returns, and what members tell each other. */
export class AddressBook {
  private readonly context: Context;
  private readonly addresses = new Map<string, KnownAddress>();
  private nextDiscoveryMs = 0;

  constructor(context: Context) {
    this.context = context;
  }

  mention(address: string): KnownAddress | undefined {
    const nowMs = this.context.pulse.now();
    let known = this.addresses.get(address);

    if (known === undefined && this.addresses.size < maxAddresses) {
      known = {
        address,
        memberId: undefined,
        isDialling: false,
        needsFencing: false,
        failures: 0,
        retryAtMs: 0,
        mentionedAtMs: nowMs,
      };
      this.addresses.set(address, known);
    }

    if (known !== undefined) {
      known.mentionedAtMs = nowMs;
    }

    return known;
  }

  /** A member with this address has just connected, so the back-off from past failures ends. */
  recordInbound(address: string, memberId: string): void {
    const known = this.mention(address);

    if (known !== undefined) {
      known.memberId = memberId;
      known.failures = 0;
      known.retryAtMs = 0;
    }
  }

  recordFailure(known: KnownAddress): void {
    const { pulse, tuning } = this.context;

    known.retryAtMs = pulse.now() + Math.min(maxRetryMs, known.failures * tuning.heartbeatMs);
    known.failures += 1;
  }

  /**
   * The addresses to dial now: those whose back-off is over, and whose last known member has no
   * link.
   */
  due(isLinked: (id: string) => boolean): KnownAddress[] {
    const nowMs = this.context.pulse.now();

    return [...this.addresses.values()].filter(
      ({ isDialling, retryAtMs, memberId }) =>
        !isDialling && retryAtMs <= nowMs && (memberId === undefined || !isLinked(memberId)),
    );
  }

  refresh(): void {
    const { pulse, network, tuning } = this.context;
    const nowMs = pulse.now();

    if (nowMs < this.nextDiscoveryMs) {
      return;
    }

    for (const known of this.addresses.values()) {
      if (!known.isDialling && nowMs - known.mentionedAtMs > memoryMs) {
        this.addresses.delete(known.address);
      }
    }

    this.nextDiscoveryMs = Number.POSITIVE_INFINITY;
    network.discover((addresses) => {
      this.nextDiscoveryMs = pulse.now() + tuning.discoveryMs;

      for (const address of addresses) {
        this.mention(address);
      }
    });
  }
}
