import { constants, createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { decode as parsePem } from '@peculiar/utils/pem';
import { causeOf, messageOf, orSetupError, SetupError } from './errors.ts';
import type { Logger } from './logger.ts';
import { normalizePem, withLeafFirst, withoutCommentedBlocks } from './pem.ts';
import { decodeText } from './text.ts';

export interface CertificateFiles {
  readonly certificate: string;
  readonly key: string;
  readonly authority: string;
}

export interface TlsCredentials {
  readonly options: SecureContextOptions;
  readonly context: SecureContext;
  readonly serialNumber: string;
  readonly expires: string;
}

/**
 * A certificate, its key and the trusted CAs, reloaded when their files change.
 *
 * The files are polled and compared. A file watcher would miss the way Kubernetes updates a volume,
 * which is to swap a symbolic link further up the path.
 */
export class Certificates {
  private readonly files: CertificateFiles;
  private readonly logger: Logger;
  private readonly poll: NodeJS.Timeout;
  private texts: CertificateFiles;
  private credentials: TlsCredentials;
  private lastProblem = '';

  constructor(files: CertificateFiles, logger: Logger, pollMs = 1000) {
    this.files = files;
    this.logger = logger;
    this.texts = readTexts(files);
    this.credentials = parse(files, this.texts);
    this.warnIfExpired();
    this.poll = setInterval(() => this.reload(), pollMs).unref();
  }

  /** Each reload makes a new object, so callers can detect a reload by comparing identity. */
  get current(): TlsCredentials {
    return this.credentials;
  }

  close(): void {
    clearInterval(this.poll);
  }

  private reload(): void {
    try {
      this.loadIfChanged(readTexts(this.files));
      this.lastProblem = '';
    } catch (error) {
      const cause = causeOf(error);

      if (cause !== this.lastProblem) {
        this.lastProblem = cause;
        this.logger.warn({ cause }, 'keeping the old certificates, since the new ones are unfit');
      }
    }
  }

  private loadIfChanged(texts: CertificateFiles): void {
    const { certificate, key, authority } = this.texts;

    if (texts.certificate === certificate && texts.key === key && texts.authority === authority) {
      return;
    }

    this.credentials = parse(this.files, texts);
    this.texts = texts;

    const { serialNumber, expires } = this.credentials;
    this.logger.info({ serialNumber, expires }, 'loaded new certificates');
    this.warnIfExpired();
  }

  /** It is not refused, since a member can run alone, and a renewal is loaded without a restart. */
  private warnIfExpired(): void {
    const { serialNumber, expires } = this.credentials;

    if (Date.parse(expires) < Date.now()) {
      this.logger.warn(
        { file: this.files.certificate, serialNumber, expires },
        'the first certificate for this key has expired, so connections that use it will be refused',
      );
    }
  }
}

function readTexts(files: CertificateFiles): CertificateFiles {
  const read = (what: string, path: string): string =>
    orSetupError(`read the TLS ${what} ${path}`, () => decodeFile(readFileSync(path)));

  return {
    certificate: read('certificate', files.certificate),
    key: read('key', files.key),
    authority: read('CA', files.authority),
  };
}

function decodeFile(bytes: Buffer): string {
  try {
    return decodeText(bytes, 'it');
  } catch (error) {
    // Blocks are ASCII, but the text around them may be in any encoding.
    if (bytes.includes('-----BEGIN ')) {
      return bytes.toString('latin1');
    }

    throw new Error(
      `${messageOf(error)}, or if it is binary, perhaps DER or PKCS #12, convert it to PEM`,
    );
  }
}

function parse(files: CertificateFiles, texts: CertificateFiles): TlsCredentials {
  const chain = parseCertificates(`certificate ${files.certificate}`, texts.certificate);
  const authorities = parseCertificates(`CA ${files.authority}`, texts.authority);
  const key = parseKey(`key ${files.key}`, texts.key);
  const leaf = chain.certificates.find((link) => link.checkPrivateKey(key.object));

  if (leaf === undefined) {
    throw new SetupError(
      `The TLS key ${files.key} does not match the certificate ${files.certificate}`,
    );
  }

  const isSigned = chain.certificates.some((link) =>
    authorities.certificates.some((root) => link.verify(root.publicKey)),
  );

  if (!isSigned) {
    throw new SetupError(
      `The TLS certificate ${files.certificate} is not signed by the CA ${files.authority}`,
    );
  }

  const options: SecureContextOptions = {
    cert: withLeafFirst(chain.pem, key.pem),
    key: key.pem,
    ca: authorities.pem,
    minVersion: 'TLSv1.3',
    // A resumed session presents no certificate, and Node calls it authorized even if the original
    // session had none.
    secureOptions: constants.SSL_OP_NO_TICKET,
  };
  const context = orSetupError(`use the TLS certificate ${files.certificate}`, () => {
    return createSecureContext(options);
  });

  return { options, context, serialNumber: leaf.serialNumber, expires: leaf.validTo };
}

function parseKey(what: string, text: string): { pem: string; object: KeyObject } {
  return orSetupError(`use the TLS ${what}`, () => {
    const pem = normalizePem(text);

    if (/^(-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(pem)) {
      throw new Error('it has a passphrase, which must be removed');
    }

    if (!pem.includes('PRIVATE KEY-----')) {
      throw new Error('it holds no whole private key in PEM form');
    }

    return { pem, object: createPrivateKey(pem) };
  });
}

function parseCertificates(
  what: string,
  text: string,
): { pem: string; certificates: X509Certificate[] } {
  return orSetupError(`use the TLS ${what}`, () => {
    const pem = normalizePem(text);
    const certificates = parsePem(pem)
      .filter(({ label }) => label.startsWith('CERT'))
      .map(({ data }) => new X509Certificate(data));

    // The parser, like OpenSSL, skips a block that has no end, as in a half-written bundle.
    if (certificates.length < withoutCommentedBlocks(text).split('-----BEGIN CERT').length - 1) {
      throw new Error('a certificate in it is cut short');
    }

    if (certificates.length === 0 && pem.includes('BEGIN TRUSTED CERTIFICATE')) {
      throw new Error('it holds a TRUSTED CERTIFICATE. Make that a plain one with openssl x509');
    }

    if (certificates.length === 0) {
      const hint = text.includes('-----BEGIN CERT') ? ' that is not commented out' : '';

      throw new Error(`it holds no certificate in PEM form${hint}`);
    }

    return { pem, certificates };
  });
}
