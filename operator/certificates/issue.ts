import 'reflect-metadata';
import { createPrivateKey, KeyObject, webcrypto, X509Certificate } from 'node:crypto';
import * as x509 from '@peculiar/x509';

const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** Certificates are backdated by this much, for nodes whose clocks are behind. */
const skewMs = 300_000;

/** A certificate and its private key, both as PEM. */
export interface KeyPair {
  readonly certificate: string;
  readonly key: string;
}

export interface Validity {
  readonly fromMs: number;
  readonly untilMs: number;
}

export function validityOf({ certificate }: KeyPair): Validity {
  const { validFrom, validTo } = new X509Certificate(certificate);

  return { fromMs: Date.parse(validFrom) + skewMs, untilMs: Date.parse(validTo) };
}

/** Also false if the certificate cannot be parsed, or the private key does not match it. */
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

/**
 * Issues a CA with a unique subject. Two CAs with the same subject in one bundle would shadow each
 * other.
 */
export async function issueAuthority(validity: Validity): Promise<KeyPair> {
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    ...toDates(validity),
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

/** Issues a certificate for both client and server use. It names no host, because pods move. */
export async function issueMember(authority: KeyPair, validity: Validity): Promise<KeyPair> {
  const { publicKey, privateKey } = await generateKeys();
  const secret = createPrivateKey(authority.key).export({ type: 'pkcs8', format: 'der' });
  const { serverAuth, clientAuth } = x509.ExtendedKeyUsage;

  const certificate = await x509.X509CertificateGenerator.create({
    ...toDates(validity),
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

function toDates({ fromMs, untilMs }: Validity): { notBefore: Date; notAfter: Date } {
  return { notBefore: new Date(fromMs - skewMs), notAfter: new Date(untilMs) };
}

function toPem(certificate: x509.X509Certificate, key: webcrypto.CryptoKey): KeyPair {
  return {
    certificate: `${certificate.toString('pem')}\n`,
    key: KeyObject.from(key).export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}
