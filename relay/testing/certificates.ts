import 'reflect-metadata';
import { KeyObject, randomUUID, webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import type { CertificateFiles } from '../../platform/certificates.ts';

const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const dayMs = 86_400_000;

/** A throwaway certificate authority for the sites of one test. */
export interface SiteAuthority {
  readonly pem: string;
  /**
   * Returns the contents of a relay's TLS files. A negative `lifeMs` gives an expired certificate.
   */
  issue(dnsName: string, lifeMs?: number): Promise<CertificateFiles>;
}

export async function createSiteAuthority(): Promise<SiteAuthority> {
  const keys = await generateKeys();
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    ...validity(dayMs),
    name: `CN=sites-${randomUUID()}`,
    signingAlgorithm: algorithm,
    keys,
    extensions: [new x509.BasicConstraintsExtension(true, undefined, true)],
  });
  const pem = `${root.toString('pem')}\n`;

  async function issue(dnsName: string, lifeMs = dayMs): Promise<CertificateFiles> {
    const { publicKey, privateKey } = await generateKeys();
    const leaf = await x509.X509CertificateGenerator.create({
      ...validity(lifeMs),
      subject: 'CN=relay',
      issuer: root.subject,
      signingAlgorithm: algorithm,
      signingKey: keys.privateKey,
      publicKey,
      extensions: [new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: dnsName }])],
    });
    const key = KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();

    return { certificate: leaf.toString('pem'), key, authority: pem };
  }

  return { pem, issue };
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
}

function validity(lifeMs: number): { notBefore: Date; notAfter: Date } {
  return { notBefore: new Date(Date.now() - dayMs), notAfter: new Date(Date.now() + lifeMs) };
}
