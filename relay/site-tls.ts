/** Mutual TLS between sites, in which a certificate must also name its site and the service. */

import { X509Certificate } from 'node:crypto';
import { constants } from 'node:http2';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Certificates } from '../platform/certificates.ts';
import { causeOf, SetupError } from '../platform/errors.ts';
import { describeVerifyError, type LinkSecurity } from '../platform/exchange/connection.ts';
import { handshakeTimeoutMs, requestClientCertificates } from '../platform/mutual-tls.ts';
import {
  certificateName,
  describeForeignCertificate,
  findMismatch,
  identitiesIn,
  type SiteIdentity,
} from './site-names.ts';

export interface SiteAdmissionOptions {
  readonly certificates: Certificates;
  readonly self: SiteIdentity;
  readonly accept: (socket: Socket) => void;
  readonly refused: (remote: string | undefined, cause: string) => void;
}

const frameTypes = { settings: 4, goAway: 7 } as const;

export function checkOwnCertificate(certificates: Certificates, self: SiteIdentity): void {
  const { subjectAltName } = new X509Certificate(String(certificates.current.options.cert));
  const mismatch = findMismatch(identitiesIn(subjectAltName), self);

  if (mismatch !== undefined) {
    throw new SetupError(`The certificate in --site-cert ${mismatch}`);
  }
}

/** TLS settings for outgoing connections, which accept only a relay of the site `peer`. */
export function securityFor(peer: SiteIdentity, certificates: Certificates): LinkSecurity {
  return {
    certificates,
    peer: {
      name: certificateName(peer),
      findMismatch: ({ subjectaltname }) => findMismatch(identitiesIn(subjectaltname), peer),
    },
  };
}

export function identitiesOf(socket: Socket): SiteIdentity[] {
  return identitiesIn((socket as TLSSocket).getPeerCertificate()?.subjectaltname);
}

/**
 * Accepts only clients whose certificate names a site of this service, and tells the others why.
 */
export function admitSitesOnly(options: SiteAdmissionOptions): (socket: Socket) => void {
  const { certificates, self, accept, refused } = options;

  return requestClientCertificates(certificates, {
    failed: ({ remoteAddress }, error) =>
      refused(remoteAddress, `the TLS handshake failed: ${causeOf(error)}`),
    completed(socket) {
      const problem = whyRefused(socket, self.service);

      if (problem === undefined) {
        accept(socket);
      } else {
        refused(socket.remoteAddress, `its certificate ${problem}`);
        sendGoAway(socket, `the relay of ${self.site} says that this end's certificate ${problem}`);
      }
    },
  });
}

/**
 * Undefined if the client's certificate is acceptable. Otherwise completes "the certificate ...".
 */
function whyRefused(socket: TLSSocket, service: string): string | undefined {
  if (socket.getPeerCertificate()?.raw === undefined) {
    return 'is missing';
  }

  if (!socket.authorized) {
    return describeVerifyError(String(socket.authorizationError));
  }

  const identities = identitiesOf(socket);
  const isOurs = identities.some((identity) => identity.service === service);

  return isOurs ? undefined : describeForeignCertificate(identities, service);
}

/**
 * Sends the cause in an HTTP/2 GOAWAY frame. The frames are written directly, so that no byte from
 * an unauthenticated client reaches the HTTP/2 parser.
 */
function sendGoAway(socket: TLSSocket, cause: string): void {
  const lastStreamAndCode = Buffer.alloc(8);
  const timer = setTimeout(() => socket.destroy(), handshakeTimeoutMs);

  lastStreamAndCode.writeUInt32BE(constants.NGHTTP2_INADEQUATE_SECURITY, 4);

  socket.on('error', () => {}).on('close', () => clearTimeout(timer));
  socket.resume();
  socket.write(frame(frameTypes.settings, Buffer.alloc(0)));
  socket.end(frame(frameTypes.goAway, Buffer.concat([lastStreamAndCode, Buffer.from(cause)])));
}

function frame(type: number, body: Buffer): Buffer {
  const header = Buffer.alloc(9);

  header.writeUIntBE(body.length, 0, 3);
  header.writeUInt8(type, 3);

  return Buffer.concat([header, body]);
}
