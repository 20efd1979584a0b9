import type { Socket } from 'node:net';
import { createServer, type TLSSocket } from 'node:tls';
import type { Certificates } from './certificates.ts';
import { explainSocketError } from './connection.ts';
import type { Warnings } from './warnings.ts';

export const openingTimeoutMs = 5000;

type Accept = (socket: Socket) => void;

/** Passes on only the callers whose certificate the CA has signed, as of the latest files. */
export function requireMutualTls(
  certificates: Certificates,
  warnings: Warnings,
  accept: Accept,
): Accept {
  let credentials = certificates.current;

  // Untrusted callers are refused below, because Node would drop them without saying why.
  const server = createServer({
    ...credentials.options,
    requestCert: true,
    rejectUnauthorized: false,
    handshakeTimeout: openingTimeoutMs,
    // gRPC clients insist on it. Members ask for no protocol, and get none.
    ALPNProtocols: ['h2'],
  });

  const refuse = (socket: TLSSocket, cause: string): void => {
    warnings.warn({ remote: socket.remoteAddress }, cause, 'refused a connection');
    socket.destroy();
  };

  server.on('tlsClientError', (error, socket) => refuse(socket, explainSocketError(error)));
  server.on('secureConnection', (socket) => {
    if (socket.authorized) {
      accept(socket);
    } else {
      const code = socket.authorizationError;
      refuse(socket, `TLS: the other end's certificate is missing or not trusted (${code})`);
    }
  });

  return (socket) => {
    if (credentials !== certificates.current) {
      credentials = certificates.current;
      server.setSecureContext(credentials.options);
    }

    server.emit('connection', socket);
  };
}
