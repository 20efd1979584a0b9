/** Mutual TLS between sites, in which a certificate must also name its site and the service. */

import { X509Certificate } from 'node:crypto';
import { constants } from 'node:http2';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Certificates } from '../platform/certificates.ts';
import { causeOf, SetupError } from '../platform/errors.ts';
import { describeDistrust, type Security } from '../platform/exchange/connection.ts';
import { askForCertificates, openingTimeoutMs } from '../platform/mutual-tls.ts';
import {
  certificateName,
  describeStranger,
  findMismatch,
  identitiesIn,
  type SiteIdentity,
} from './names.ts';

export interface GateOptions {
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

/** For dialling the relays of that site, and of no other. */
export function securityFor(peer: SiteIdentity, certificates: Certificates): Security {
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

/** Passes on only the callers that are sites of this service, and tells the others why. */
export function admitSitesOnly(options: GateOptions): (socket: Socket) => void {
  const { certificates, self, accept, refused } = options;

  return askForCertificates(certificates, {
    failed: ({ remoteAddress }, error) =>
      refused(remoteAddress, `the TLS handshake failed: ${causeOf(error)}`),
    judge(socket) {
      const objection = objectTo(socket, self.service);

      if (objection === undefined) {
        accept(socket);
      } else {
        refused(socket.remoteAddress, `its certificate ${objection}`);
        sendAway(socket, `the relay of ${self.site} says that this end's certificate ${objection}`);
      }
    },
  });
}

/** Completes "the certificate ...". */
function objectTo(socket: TLSSocket, service: string): string | undefined {
  if (socket.getPeerCertificate()?.raw === undefined) {
    return 'is missing';
  }

  if (!socket.authorized) {
    return describeDistrust(String(socket.authorizationError));
  }

  const identities = identitiesOf(socket);
  const isOurs = identities.some((identity) => identity.service === service);

  return isOurs ? undefined : describeStranger(identities, service);
}

/** Gives the cause in HTTP/2's own frames, written by hand so that no stranger's bytes are parsed. */
function sendAway(socket: TLSSocket, cause: string): void {
  const lastStreamAndCode = Buffer.alloc(8);
  const timer = setTimeout(() => socket.destroy(), openingTimeoutMs);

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
