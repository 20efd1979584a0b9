import { isDeepStrictEqual } from 'node:util';
import type { V1Secret } from '@kubernetes/client-node';
import type { TlsOptions } from '../../client/index.ts';
import { messageOf } from '../../platform/errors.ts';
import { normalizePem } from '../../platform/pem.ts';
import { decodeText } from '../../platform/text.ts';
import type { KubernetesApi } from '../kubernetes/api.ts';
import { ownedMetadata } from '../kubernetes/metadata.ts';
import { checkOwner } from '../kubernetes/owned-objects.ts';
import { authoritySecretName, memberSecretName } from '../schema/names.ts';
import type { ResourceMetadata } from '../schema/resource.ts';
import { durationMs } from '../schema/units.ts';
import { isSignedBy, type KeyPair } from './issue.ts';
import { renewMember, rotateAuthorities } from './rotation.ts';

type Texts = Readonly<Record<string, string>>;

/** A service's `spec.tls`. The lifetimes are durations such as `720h`. */
export interface CertificateSettings {
  readonly secretName?: string | undefined;
  readonly authorityLife: string;
  readonly certificateLife: string;
}

export class InvalidSecretError extends Error {}

/**
 * Issues or renews the certificates in a service's Secrets. Returns the members' credentials, which
 * the operator also uses to call them.
 */
export async function reconcileCertificates(
  api: KubernetesApi,
  metadata: ResourceMetadata,
  { secretName, authorityLife, certificateLife }: CertificateSettings,
  nowMs: number,
): Promise<TlsOptions> {
  if (secretName !== undefined) {
    return readCertificates(api, metadata.namespace, secretName);
  }

  // The keys of the CAs have a Secret of their own, which no pod mounts.
  const authorities = await update(
    api,
    metadata,
    authoritySecretName(metadata.name),
    async (texts) => {
      const [current, next] = [pairIn(texts, 'current'), pairIn(texts, 'next')].filter(
        (pair) => pair !== undefined && isSignedBy(pair, pair),
      );
      const rotated = await rotateAuthorities(
        current && { current, next },
        durationMs(authorityLife),
        nowMs,
      );

      return [{ ...pairAs('current', rotated.current), ...pairAs('next', rotated.next) }, rotated];
    },
  );

  const name = memberSecretName(metadata.name);

  return update(api, metadata, name, async (held) => {
    const member = await renewMember(
      pairIn(held, 'tls'),
      authorities,
      durationMs(certificateLife),
      nowMs,
    );
    const bundle = authorities.current.certificate + (authorities.next?.certificate ?? '');
    const texts = { ...pairAs('tls', member), 'ca.crt': bundle };

    return [texts, toTlsOptions(name, texts)];
  });
}

export async function readCertificates(
  api: KubernetesApi,
  namespace: string,
  name: string,
): Promise<TlsOptions> {
  return toTlsOptions(name, textsOf(await api.get({ kind: 'Secret', namespace, name })));
}

/**
 * Read-modify-write of a Secret, conditional on its resourceVersion, so that a race never loses a
 * key.
 */
async function update<Result>(
  api: KubernetesApi,
  owner: ResourceMetadata,
  name: string,
  change: (texts: Texts) => Promise<[Texts, Result]>,
): Promise<Result> {
  const reference = { kind: 'Secret', namespace: owner.namespace, name } as const;
  const secret = await api.get(reference);

  checkOwner(owner, reference, secret);

  const [texts, result] = await change(textsOf(secret));

  if (!isDeepStrictEqual(texts, textsOf(secret)) || !secret?.metadata?.ownerReferences) {
    const resourceVersion = secret?.metadata?.resourceVersion;
    const metadata = { ...secret?.metadata, ...ownedMetadata(owner, name), resourceVersion };
    const manifest = { kind: reference.kind, metadata, stringData: texts };

    await (secret === undefined ? api.create(manifest) : api.replace(manifest));
  }

  return result;
}

/** Decodes only the PEM entries. A Secret may hold others too, such as a binary key store. */
function textsOf(secret: V1Secret | undefined): Texts {
  const pemEntries = Object.entries(secret?.data ?? {}).filter(([key]) => /\.(crt|key)$/.test(key));

  return Object.fromEntries(
    pemEntries.map(([key, data]) => [
      key,
      pemIn(decodeEntry(data, `The ${key} of the Secret ${secret?.metadata?.name}`)),
    ]),
  );
}

function decodeEntry(base64: string, what: string): string {
  try {
    return decodeText(Buffer.from(base64, 'base64'), what);
  } catch (error) {
    throw new InvalidSecretError(messageOf(error));
  }
}

/** A damaged entry counts as missing, so that the operator issues its own certificates again. */
function pemIn(text: string): string {
  try {
    return normalizePem(text);
  } catch {
    return '';
  }
}

function pairIn(texts: Texts, stem: string): KeyPair | undefined {
  const { [`${stem}.crt`]: certificate, [`${stem}.key`]: key } = texts;

  return certificate && key ? { certificate, key } : undefined;
}

function pairAs(stem: string, pair: KeyPair | undefined): Texts {
  return pair ? { [`${stem}.crt`]: pair.certificate, [`${stem}.key`]: pair.key } : {};
}

function toTlsOptions(name: string, texts: Texts): TlsOptions {
  const { 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key } = texts;

  if (!ca || !cert || !key) {
    throw new InvalidSecretError(
      `The Secret ${name} must exist, and hold tls.crt, tls.key and ca.crt`,
    );
  }

  return { ca, cert, key };
}
