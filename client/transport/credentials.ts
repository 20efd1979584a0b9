import { createSecureContext } from 'node:tls';
import { type ChannelCredentials, credentials } from '@grpc/grpc-js';
import { normalizePem, withLeafFirst } from '../../platform/pem.ts';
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
    const privateKey = pemOf('key', key);
    const context = createSecureContext({
      ca: pemOf('ca', ca),
      cert: withLeafFirst(pemOf('cert', cert), privateKey),
      key: privateKey,
    });

    return credentials.createFromSecureContext(context, {
      checkServerIdentity: () => undefined,
      rejectUnauthorized: true,
    });
  } catch (error) {
    throw invalid(`The option tls cannot be used: ${(error as Error).message}`);
  }
}

/** `String` also reads what Node's own TLS options take: a buffer, or a list of texts or buffers. */
function pemOf(name: string, given: string): string {
  const pem = normalizePem(String(given));

  if (pem === '') {
    throw new Error(`its ${name} is not in PEM form. Pass a file's content, not its path`);
  }

  return pem;
}
