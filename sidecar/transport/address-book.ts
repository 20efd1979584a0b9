import type { Context } from '../base/context.ts';

const maxAddresses = 256;
const maxRetryMs = 1000;
/** How long an address is tried after the last word of it. */
const memoryMs = 30_000;

export interface Place {
  readonly address: string;
  /** Who answered there last. */
  occupant: string | undefined;
  isDialling: boolean;
  failures: number;
  retryAtMs: number;
  mentionedAtMs: number;
}

/** Where members may be found: what discovery returns, and what members tell each other. */
export class AddressBook {
  private readonly context: Context;
  private readonly places = new Map<string, Place>();
  private nextDiscoveryMs = 0;

  constructor(context: Context) {
    this.context = context;
  }

  mention(address: string): Place | undefined {
    const nowMs = this.context.pulse.now();
    let place = this.places.get(address);

    if (place === undefined && this.places.size < maxAddresses) {
      place = {
        address,
        occupant: undefined,
        isDialling: false,
        failures: 0,
        retryAtMs: 0,
        mentionedAtMs: nowMs,
      };
      this.places.set(address, place);
    }

    if (place !== undefined) {
      place.mentionedAtMs = nowMs;
    }

    return place;
  }

  /** Someone has just called from there, so any wait after past failures is over. */
  sight(address: string, occupant: string): void {
    const place = this.mention(address);

    if (place !== undefined) {
      place.occupant = occupant;
      place.failures = 0;
      place.retryAtMs = 0;
    }
  }

  recordFailure(place: Place): void {
    const { pulse, tuning } = this.context;

    place.retryAtMs = pulse.now() + Math.min(maxRetryMs, place.failures * tuning.heartbeatMs);
    place.failures += 1;
  }

  /** The places worth a call now: those where no one already `isLinked` is thought to live. */
  due(isLinked: (id: string) => boolean): Place[] {
    const nowMs = this.context.pulse.now();

    return [...this.places.values()].filter(
      ({ isDialling, retryAtMs, occupant }) =>
        !isDialling && retryAtMs <= nowMs && (occupant === undefined || !isLinked(occupant)),
    );
  }

  refresh(): void {
    const { pulse, network, tuning } = this.context;
    const nowMs = pulse.now();

    if (nowMs < this.nextDiscoveryMs) {
      return;
    }

    for (const place of this.places.values()) {
      if (!place.isDialling && nowMs - place.mentionedAtMs > memoryMs) {
        this.places.delete(place.address);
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
