import 'reflect-metadata';
import { KeyObject, randomBytes, webcrypto } from 'node:crypto';
import { mkdirSync, mkdtempSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as x509 from '@peculiar/x509';
import type { CertificateFiles } from '../certificates.ts';

const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const dayMs = 86_400_000;

/** A throwaway certificate authority for one test. */
export interface Authority {
  readonly pem: string;
  /**
   * Returns the contents, not the paths, of a member's TLS files. The certificate names no host.
   */
  issue(lifeMs?: number): Promise<CertificateFiles>;
}

export async function createAuthority(): Promise<Authority> {
  const keys = await generateKeys();
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    ...validity(dayMs),
    name: `CN=authority-${randomBytes(4).toString('hex')}`,
    signingAlgorithm: algorithm,
    keys,
    extensions: [new x509.BasicConstraintsExtension(true, undefined, true)],
  });
  const pem = `${root.toString('pem')}\n`;

  async function issue(lifeMs = dayMs): Promise<CertificateFiles> {
    const { publicKey, privateKey } = await generateKeys();
    const leaf = await x509.X509CertificateGenerator.create({
      ...validity(lifeMs),
      subject: 'CN=member',
      issuer: root.subject,
      signingAlgorithm: algorithm,
      signingKey: keys.privateKey,
      publicKey,
    });
    const key = KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();

    return { certificate: leaf.toString('pem'), key, authority: pem };
  }

  return { pem, issue };
}

/** Writes or replaces the TLS files in a folder as Kubernetes does: by swapping a symbolic link. */
export function mount(folder: string, texts: CertificateFiles): CertificateFiles {
  mkdirSync(folder, { recursive: true });

  const version = mkdtempSync(join(folder, 'version-'));

  for (const [name, text] of Object.entries(texts)) {
    writeFileSync(join(version, name), text);
  }

  symlinkSync(version, join(folder, 'next'));
  renameSync(join(folder, 'next'), join(folder, 'current'));

  return {
    certificate: join(folder, 'current', 'certificate'),
    key: join(folder, 'current', 'key'),
    authority: join(folder, 'current', 'authority'),
  };
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
}

function validity(lifeMs: number): { notBefore: Date; notAfter: Date } {
  return { notBefore: new Date(Date.now() - dayMs), notAfter: new Date(Date.now() + lifeMs) };
}
