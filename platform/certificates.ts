import { constants, createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { causeOf, orSetupError, SetupError } from './errors.ts';
import type { Logger } from './logger.ts';
import { decodeText } from './text.ts';

export interface CertificateFiles {
  readonly certificate: string;
  readonly key: string;
  readonly authority: string;
}

export interface Credentials {
  readonly options: SecureContextOptions;
  readonly context: SecureContext;
  readonly serialNumber: string;
  readonly expires: string;
}

/**
 * The member's certificate, key and CA, kept up to date with their files.
 *
 * The files are read again at intervals and compared. Watching them would miss the way Kubernetes
 * updates a volume, which is to swap a symbolic link further up the path.
 */
export class Certificates {
  private readonly files: CertificateFiles;
  private readonly logger: Logger;
  private readonly poll: NodeJS.Timeout;
  private texts: CertificateFiles;
  private credentials: Credentials;
  private lastProblem = '';

  constructor(files: CertificateFiles, logger: Logger, pollMs = 1000) {
    this.files = files;
    this.logger = logger;
    this.texts = readTexts(files);
    this.credentials = parse(files, this.texts);
    this.poll = setInterval(() => this.reload(), pollMs).unref();
  }

  /** A new object after each reload. */
  get current(): Credentials {
    return this.credentials;
  }

  close(): void {
    clearInterval(this.poll);
  }

  private reload(): void {
    try {
      this.adopt(readTexts(this.files));
      this.lastProblem = '';
    } catch (error) {
      const cause = causeOf(error);

      if (cause !== this.lastProblem) {
        this.lastProblem = cause;
        this.logger.warn({ cause }, 'keeping the old certificates, since the new ones are unfit');
      }
    }
  }

  private adopt(texts: CertificateFiles): void {
    const { certificate, key, authority } = this.texts;

    if (texts.certificate === certificate && texts.key === key && texts.authority === authority) {
      return;
    }

    this.credentials = parse(this.files, texts);
    this.texts = texts;

    const { serialNumber, expires } = this.credentials;
    this.logger.info({ serialNumber, expires }, 'loaded new certificates');
  }
}

function readTexts(files: CertificateFiles): CertificateFiles {
  const read = (what: string, path: string): string =>
    orSetupError(`read the TLS ${what} ${path}`, () => decodePem(readFileSync(path)));

  return {
    certificate: read('certificate', files.certificate),
    key: read('key', files.key),
    authority: read('CA', files.authority),
  };
}

function decodePem(bytes: Buffer): string {
  // A sequence with a long length, which no text begins with.
  if (bytes[0] === 0x30 && (bytes[1] ?? 0) > 0x80) {
    throw new Error('it is binary, perhaps DER or PKCS #12. Convert it to PEM');
  }

  const text = decodeText(bytes, 'it');

  if (/^(-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(text)) {
    throw new Error('it has a passphrase, which must be removed');
  }

  return text;
}

function parse(files: CertificateFiles, texts: CertificateFiles): Credentials {
  const chain = parseCertificates(`certificate ${files.certificate}`, texts.certificate);
  const authorities = parseCertificates(`CA ${files.authority}`, texts.authority);
  const key = orSetupError(`use the TLS key ${files.key}`, () => createPrivateKey(texts.key));
  const [leaf] = chain;

  if (!leaf.checkPrivateKey(key)) {
    throw new SetupError(
      `The TLS key ${files.key} does not match the certificate ${files.certificate}`,
    );
  }

  const isSigned = chain.some((link) => authorities.some((root) => link.verify(root.publicKey)));

  if (!isSigned) {
    throw new SetupError(
      `The TLS certificate ${files.certificate} is not signed by the CA ${files.authority}`,
    );
  }

  const options: SecureContextOptions = {
    cert: texts.certificate,
    key: texts.key,
    ca: texts.authority,
    minVersion: 'TLSv1.3',
    // A resumed session shows no certificate, and Node calls it authorized even if it never had one.
    secureOptions: constants.SSL_OP_NO_TICKET,
  };
  const context = orSetupError(`use the TLS certificate ${files.certificate}`, () => {
    return createSecureContext(options);
  });

  return { options, context, serialNumber: leaf.serialNumber, expires: leaf.validTo };
}

/** Parses every block, since OpenSSL passes over the cut-off end of a half-written bundle. */
function parseCertificates(what: string, text: string): [X509Certificate, ...X509Certificate[]] {
  const blocks = text
    .split(/(?=-----BEGIN)/)
    .filter((block) => block.startsWith('-----BEGIN CERT'));
  const [first, ...rest] = blocks.map((block) => {
    return orSetupError(`use the TLS ${what}`, () => new X509Certificate(block));
  });

  if (first === undefined) {
    throw new SetupError(`Cannot use the TLS ${what}: it holds no certificate in PEM form`);
  }

  return [first, ...rest];
}
