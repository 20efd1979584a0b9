import type { Address } from '../../platform/address.ts';
import type { Certificates } from '../../platform/certificates.ts';
import { NameResolver, systemLookup } from '../../platform/dns.ts';
import { ExchangeFailure } from '../../platform/exchange/failure.ts';
import { Route } from '../../platform/exchange/route.ts';
import { bulkExchangeMs, encodeRequest, exchangeMs } from '../../platform/exchange/wire.ts';
import { ExchangeResponse } from '../../proto/generated/quorate/v1/sites.ts';
import type { Relay, RelayedRequest } from '../base/environment.ts';
import { Failure } from '../base/failure.ts';

export const maxExchangesInFlight: number = 64;

const noRelay = new Failure(
  'SITE_UNREACHABLE',
  "This member has no relay. Start it with --relay and the addresses of this site's relays.",
);
const tooMany = new Failure('OVERLOADED', 'This member has too many requests out to other sites.');

/**
 * The core's `Relay`, which sends requests through this site's relays. It connects on first use.
 */
export function createRelay(
  addresses: readonly Address[],
  certificates: Certificates | undefined,
  resolver: NameResolver = new NameResolver(systemLookup()),
): Relay {
  const security = certificates && { certificates };
  const route = new Route({ destination: "this site's relays", addresses, resolver, security });
  let inFlight = 0;

  async function exchange(dispatch: RelayedRequest, timeMs: number): Promise<Buffer | Failure> {
    if (addresses.length === 0) {
      return noRelay;
    }

    if (inFlight >= maxExchangesInFlight) {
      return tooMany;
    }

    const request = encodeRequest({ ...dispatch, path: [] });

    inFlight += 1;

    const response = await route.exchange(request, performance.now() + timeMs, () => true);

    inFlight -= 1;

    return response instanceof ExchangeFailure
      ? new Failure(response.reason, response.message)
      : payloadOf(response);
  }

  return {
    exchange: (dispatch, reply, isBulk) =>
      void exchange(dispatch, isBulk ? bulkExchangeMs : exchangeMs).then(reply),
  };
}

function payloadOf(response: Buffer): Buffer | Failure {
  try {
    return ExchangeResponse.decode(response).payload;
  } catch {
    return new Failure('SITE_UNREACHABLE', "The other site's answer cannot be decoded.");
  }
}
