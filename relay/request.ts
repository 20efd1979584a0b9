import { ExchangeFailure } from '../platform/exchange/failure.ts';
import { ProtoReader } from '../proto/codec/reader.ts';
import type { ExchangeRequest } from '../proto/generated/quorate/v1/sites.ts';
import { isServiceName, isSiteName } from './site-names.ts';

const tags = { from: 10, to: 18, service: 26, path: 34, payload: 42 } as const;

/**
 * Enough for a path through every site. The generated decoder has no such bound, and would read
 * millions of repeated fields.
 */
const maxFields = 32;

/** The names in the result are validated, so they are safe to log. The payload is not copied. */
export function decodeRequest(message: Buffer): ExchangeRequest | ExchangeFailure {
  let request: ExchangeRequest;

  try {
    request = readFields(new ProtoReader(message));
  } catch {
    return new ExchangeFailure('INVALID_REQUEST', 'The request cannot be decoded.');
  }

  if (![request.from, request.to, ...request.path].every(isSiteName)) {
    return new ExchangeFailure(
      'INVALID_REQUEST',
      "A site's name is 1 to 63 lower-case letters, digits and hyphens.",
    );
  }

  if (!isServiceName(request.service)) {
    return new ExchangeFailure(
      'INVALID_REQUEST',
      "A service's name is 1 to 63 lower-case letters, digits, dots and hyphens.",
    );
  }

  return request;
}

function readFields(reader: ProtoReader): ExchangeRequest {
  const request: ExchangeRequest = {
    from: '',
    to: '',
    service: '',
    path: [],
    payload: Buffer.alloc(0),
  };

  for (let fields = 0; fields <= maxFields; fields += 1) {
    const tag = reader.tag();

    switch (tag) {
      case 0:
        return request;
      case tags.from:
        request.from = reader.text();
        break;
      case tags.to:
        request.to = reader.text();
        break;
      case tags.service:
        request.service = reader.text();
        break;
      case tags.path:
        request.path.push(reader.text());
        break;
      case tags.payload:
        request.payload = reader.bytes();
        break;
      default:
        reader.skip(tag);
    }
  }

  throw new Error('The request has too many fields');
}
