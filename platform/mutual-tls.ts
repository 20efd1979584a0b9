import type { Socket } from 'node:net';
import { createServer, type TLSSocket } from 'node:tls';
import type { Certificates } from './certificates.ts';
import { causeOf, codeOf } from './errors.ts';
import type { Warnings } from './warnings.ts';

export const handshakeTimeoutMs = 5000;

type Accept = (socket: Socket) => void;

export interface HandshakeHandler {
  /**
   * Must close a socket that is not `authorized`. The check is left to the handler, because Node's
   * own check drops the connection without reporting why.
   */
  completed(socket: TLSSocket): void;
  failed(socket: TLSSocket, error: Error): void;
}

/** Runs the server side of a TLS handshake on each socket, with the latest certificates. */
export function requestClientCertificates(
  certificates: Certificates,
  handler: HandshakeHandler,
): Accept {
  let credentials = certificates.current;

  const server = createServer({
    ...credentials.options,
    requestCert: true,
    rejectUnauthorized: false,
    handshakeTimeout: handshakeTimeoutMs,
    // gRPC clients require ALPN. Members offer no protocol, so none is negotiated with them.
    ALPNProtocols: ['h2'],
  });

  server.on('secureConnection', (socket) => handler.completed(socket));
  server.on('tlsClientError', (error, socket) => {
    handler.failed(socket, error);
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

/** Calls `accept` only for clients whose certificate the CA has signed. */
export function requireMutualTls(
  certificates: Certificates,
  warnings: Warnings,
  accept: Accept,
): Accept {
  const warn = ({ remoteAddress }: TLSSocket, cause: string): void =>
    warnings.warn({ remote: remoteAddress }, cause, 'refused a connection');

  return requestClientCertificates(certificates, {
    failed: (socket, error) => warn(socket, explainSocketError(error)),
    completed(socket) {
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

/** The codes that OpenSSL gives for bytes that are not TLS. */
const plainTextCodes = /^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|HTTPS?_\w*REQUEST)$/;

export function explainSocketError(error: Error): string {
  const code = String(codeOf(error));

  if (plainTextCodes.test(code)) {
    return 'the other end does not speak TLS, and this member requires it';
  }

  if (code === 'ECONNRESET') {
    return "the other end gave up the TLS handshake: it may not trust this member's certificate";
  }

  if (/CERT|SIGNATURE|_CA$|PURPOSE/.test(code) && !code.startsWith('ERR_SSL_')) {
    return `TLS: the other end's certificate is not trusted (${code})`;
  }

  return code.startsWith('ERR_SSL_') ? `TLS: ${causeOf(error)}` : causeOf(error);
}
