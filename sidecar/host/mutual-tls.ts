import type { Socket } from 'node:net';
import { createServer, type TLSSocket } from 'node:tls';
import type { Certificates } from './certificates.ts';
import { explainSocketError } from './connection.ts';
import type { Warnings } from './warnings.ts';

export const openingTimeoutMs = 5000;

type Accept = (socket: Socket) => void;

export interface Doorkeeper {
  /** Must refuse a caller that is not `authorized`. Node would drop it without saying why. */
  judge(socket: TLSSocket): void;
  failed(socket: TLSSocket, error: Error): void;
}

/** Shakes hands with each caller, with the latest files, and asks for its certificate. */
export function askForCertificates(certificates: Certificates, doorkeeper: Doorkeeper): Accept {
  let credentials = certificates.current;

  const server = createServer({
    ...credentials.options,
    requestCert: true,
    rejectUnauthorized: false,
    handshakeTimeout: openingTimeoutMs,
    // gRPC clients insist on it. Members ask for no protocol, and get none.
    ALPNProtocols: ['h2'],
  });

  server.on('secureConnection', (socket) => doorkeeper.judge(socket));
  server.on('tlsClientError', (error, socket) => {
    doorkeeper.failed(socket, error);
    socket.destroy();
  });

  return (socket) => {
    if (credentials !== certificates.current) {
      credentials = certificates.current;
      server.setSecureContext(credentials.options);
    }

    server.emit('connection', socket);
  };
}

/** Passes on only the callers whose certificate the CA has signed. */
export function requireMutualTls(
  certificates: Certificates,
  warnings: Warnings,
  accept: Accept,
): Accept {
  const warn = ({ remoteAddress }: TLSSocket, cause: string): void =>
    warnings.warn({ remote: remoteAddress }, cause, 'refused a connection');

  return askForCertificates(certificates, {
    failed: (socket, error) => warn(socket, explainSocketError(error)),
    judge(socket) {
      if (socket.authorized) {
        accept(socket);
      } else {
        const code = socket.authorizationError;

        warn(socket, `TLS: the other end's certificate is missing or not trusted (${code})`);
        socket.destroy();
      }
    },
  });
}
