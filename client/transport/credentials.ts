import { createSecureContext } from 'node:tls';
import { type ChannelCredentials, credentials } from '@grpc/grpc-js';
import { invalid } from '../base/error.ts';
import type { TlsOptions } from '../types.ts';

export function toCredentials(tls: TlsOptions | undefined): ChannelCredentials {
  if (tls === undefined) {
    return credentials.createInsecure();
  }

  const { ca, cert, key }: Partial<TlsOptions> = tls ?? {};

  // With no CA, Node would trust every public one.
  if (!ca || !cert || !key) {
    throw invalid('The option tls needs ca, cert and key');
  }

  try {
    return credentials.createFromSecureContext(createSecureContext({ ca, cert, key }), {
      checkServerIdentity: () => undefined,
      rejectUnauthorized: true,
    });
  } catch (error) {
    throw invalid(`The option tls cannot be used: ${(error as Error).message}`);
  }
}
