import 'reflect-metadata';
import { createPrivateKey, KeyObject, webcrypto, X509Certificate } from 'node:crypto';
import * as x509 from '@peculiar/x509';

const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** Certificates are dated back by this much, for nodes whose clocks are behind. */
const skewMs = 300_000;

/** In PEM form. */
export interface KeyPair {
  readonly certificate: string;
  readonly key: string;
}

export interface Span {
  readonly fromMs: number;
  readonly untilMs: number;
}

export function spanOf({ certificate }: KeyPair): Span {
  const { validFrom, validTo } = new X509Certificate(certificate);

  return { fromMs: Date.parse(validFrom) + skewMs, untilMs: Date.parse(validTo) };
}

/** False also for text that is no certificate, or a key that is not its own. */
export function isSignedBy({ certificate, key }: KeyPair, authority: KeyPair): boolean {
  try {
    const parsed = new X509Certificate(certificate);

    return (
      parsed.checkPrivateKey(createPrivateKey(key)) &&
      parsed.verify(new X509Certificate(authority.certificate).publicKey)
    );
  } catch {
    return false;
  }
}

/** Each has a name of its own, since two with one name in a bundle would hide each other. */
export async function issueAuthority(span: Span): Promise<KeyPair> {
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    ...validity(span),
    name: `CN=Quorate CA ${webcrypto.randomUUID()}`,
    signingAlgorithm: algorithm,
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
    ],
  });

  return toPem(certificate, keys.privateKey);
}

/** For both ends of a connection. It names no host, since pods move. */
export async function issueMember(authority: KeyPair, span: Span): Promise<KeyPair> {
  const { publicKey, privateKey } = await generateKeys();
  const secret = createPrivateKey(authority.key).export({ type: 'pkcs8', format: 'der' });
  const { serverAuth, clientAuth } = x509.ExtendedKeyUsage;

  const certificate = await x509.X509CertificateGenerator.create({
    ...validity(span),
    subject: 'CN=Quorate member',
    issuer: new x509.X509Certificate(authority.certificate).subject,
    signingAlgorithm: algorithm,
    signingKey: await webcrypto.subtle.importKey('pkcs8', secret, algorithm, false, ['sign']),
    publicKey,
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.ExtendedKeyUsageExtension([serverAuth, clientAuth]),
    ],
  });

  return toPem(certificate, privateKey);
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
}

function validity({ fromMs, untilMs }: Span): { notBefore: Date; notAfter: Date } {
  return { notBefore: new Date(fromMs - skewMs), notAfter: new Date(untilMs) };
}

function toPem(certificate: x509.X509Certificate, key: webcrypto.CryptoKey): KeyPair {
  return {
    certificate: `${certificate.toString('pem')}\n`,
    key: KeyObject.from(key).export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}
