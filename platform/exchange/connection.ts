import * as http2 from 'node:http2';
import * as net from 'node:net';
import * as tls from 'node:tls';
import { type Address, formatAddress } from '../address.ts';
import type { Certificates, Credentials } from '../certificates.ts';
import { causeOf, codeOf } from '../errors.ts';
import { ExchangeFailure } from './failure.ts';
import {
  type Claim,
  type Count,
  compression,
  exchangePath,
  failureIn,
  messageIn,
  pingMs,
  readMessage,
  windowBytes,
} from './wire.ts';

export interface Security {
  readonly certificates: Certificates;
  /** Without it, any certificate from the CA will do. */
  readonly peer?: {
    readonly name: string;
    /** Completes "its certificate ...", unless that is the wanted one. */
    findMismatch(certificate: tls.PeerCertificate): string | undefined;
  };
}

export interface Outgoing {
  readonly frame: Buffer;
  /** On the clock of `performance.now`. */
  readonly deadlineMs: number;
  readonly claim: Claim;
  /** Given on a link between sites, which is also the only one that is compressed. */
  readonly count: Count | undefined;
}

/** A failure of the connection, and not an answer. Its message follows the address. */
export class Breakdown extends ExchangeFailure {}

/** Counted in ticks of a timer, so a pause of this process is one tick however long. */
const maxSilentTicks = 4;
/** Shorter than firewalls remember a quiet connection. */
const idleMs = 30_000;
const maxCauseBytes = 400;

export const silence: Breakdown = unreachable('it does not respond');
export const lateness: Breakdown = unreachable('it gave no answer in time');

/**
 * One HTTP/2 connection, for one exchange at a time. Node's HTTP/2 reads nothing while a write is
 * blocked, so a large request that met a large response on one connection could stall both for ever.
 * Nor does a small exchange wait behind a large one this way.
 */
export class RelayConnection {
  private readonly security: Security | undefined;
  private readonly credentials: Credentials | undefined;
  private readonly socket: net.Socket;
  private readonly session: http2.ClientHttp2Session;
  private breakdown: Breakdown | undefined;
  private interrupt: ((breakdown: Breakdown) => void) | undefined;
  private idleTimer: NodeJS.Timeout | undefined;
  private silentTicks = 0;
  private hasSpoken = false;

  constructor(address: Address, security: Security | undefined) {
    this.security = security;
    this.credentials = security?.certificates.current;
    this.socket = this.dial(address).setNoDelay(true);
    this.socket.on('error', (error) => this.drop(this.explain(error)));
    this.session = http2.connect(`http://${formatAddress(address)}`, {
      createConnection: () => this.socket,
      settings: { initialWindowSize: windowBytes, enablePush: false },
    });

    this.session.on('error', (error) => this.drop(this.explain(error)));
    this.session.on('close', () => this.drop(this.hungUp()));
    this.session.on('ping', this.heard);
    this.session.on('remoteSettings', () => {
      this.hasSpoken = true;
    });
    this.session.on('connect', () => {
      this.heard();

      if (!this.session.destroyed) {
        this.session.setLocalWindowSize(windowBytes);
      }
    });
    this.session.on('goaway', (code: number, _stream: number, cause?: Buffer) => {
      if (code === http2.constants.NGHTTP2_INADEQUATE_SECURITY) {
        this.drop(refused(cause?.toString('utf8', 0, maxCauseBytes) ?? 'it refuses this end'));
      }
    });
  }

  get isUsable(): boolean {
    const isOpen = this.breakdown === undefined && !this.session.closed && !this.session.destroyed;

    return isOpen && this.credentials === this.security?.certificates.current;
  }

  async exchange(outgoing: Outgoing): Promise<Buffer | ExchangeFailure> {
    const ticker = setInterval(() => this.tick(), pingMs);
    const timer = setTimeout(() => this.drop(lateness), outgoing.deadlineMs - performance.now());

    clearTimeout(this.idleTimer);
    this.heard();

    const result = await new Promise<Buffer | ExchangeFailure>((settle) => {
      this.interrupt = settle;
      this.send(outgoing, settle);
    });

    clearInterval(ticker);
    clearTimeout(timer);
    this.interrupt = undefined;
    this.idleTimer = setTimeout(() => this.close(), idleMs).unref();

    return result;
  }

  close(): void {
    this.drop(unreachable('the connection was given up'));
  }

  private dial(address: Address): net.Socket {
    if (this.credentials === undefined) {
      return net.connect(address);
    }

    const peer = this.security?.peer;

    return tls.connect({
      ...address,
      servername: peer?.name,
      secureContext: this.credentials.context,
      ALPNProtocols: ['h2'],
      // Stated, since an environment variable can change the default.
      rejectUnauthorized: true,
      checkServerIdentity: (_host, certificate) => {
        const mismatch = peer?.findMismatch(certificate);

        return mismatch === undefined ? undefined : new WrongPeer(`its certificate ${mismatch}`);
      },
    });
  }

  private send(outgoing: Outgoing, settle: (result: Buffer | ExchangeFailure) => void): void {
    const { frame, claim, count } = outgoing;
    const stream = this.session.request(toHeaders(outgoing));
    let body: Promise<Buffer | ExchangeFailure> | undefined;
    let hasEnded = false;

    const end = async (trailers: http2.IncomingHttpHeaders): Promise<void> => {
      hasEnded = true;

      const result = trailers['grpc-status'] === '0' ? await body : failureIn(trailers);

      settle(result ?? unreachable(`it does not serve linked sites (${describe(trailers)})`));

      // The rest of a request that was refused early would hold up the next.
      if (!stream.writableFinished && !stream.destroyed) {
        this.close();
      }
    };

    stream.on('response', (headers) => {
      if (headers['grpc-status'] !== undefined || headers[':status'] !== 200) {
        void end(headers);
        stream.resume();

        return;
      }

      body = readMessage(stream, headers, claim, count);
      stream.on('data', this.heard);
    });
    stream.on('trailers', end);
    // A close follows. If the connection is at fault, its own error comes first and says more.
    stream.on('error', () => {});
    stream.on('close', () => setImmediate(() => hasEnded || this.drop(this.hungUp())));
    stream.end(frame);
  }

  private readonly heard = (): void => {
    this.silentTicks = 0;
  };

  private tick(): void {
    this.silentTicks += 1;

    if (this.silentTicks > maxSilentTicks) {
      this.drop(silence);
    } else if (!this.session.connecting && !this.session.destroyed) {
      this.session.ping((error) => error || this.heard());
    }
  }

  private drop(breakdown: Breakdown): void {
    this.breakdown ??= breakdown;
    this.interrupt?.(this.breakdown);
    clearTimeout(this.idleTimer);
    this.session.destroy();
    this.socket.destroy();
  }

  private hungUp(): Breakdown {
    if (this.hasSpoken) {
      return unreachable('it closed the connection');
    }

    const hint = this.security ? "may not trust this end's certificate" : 'may require TLS';

    return unreachable(`it closed the connection without a word: it is down, or ${hint}`);
  }

  private explain(error: Error): Breakdown {
    const code = String(codeOf(error));

    if (error instanceof WrongPeer) {
      return refused(error.message);
    }

    if (code === 'ECONNRESET' || code === 'EPIPE') {
      return this.hungUp();
    }

    if (/^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/.test(code)) {
      return refused('it does not speak TLS, and this end requires it');
    }

    if (this.socket instanceof tls.TLSSocket && this.socket.authorizationError) {
      return refused(`its certificate ${describeDistrust(String(this.socket.authorizationError))}`);
    }

    return unreachable(causeOf(error));
  }
}

class WrongPeer extends Error {}

/** Completes "the certificate ...", for one of OpenSSL's verdicts. */
export function describeDistrust(code: string): string {
  switch (code) {
    case 'CERT_HAS_EXPIRED':
      return 'has expired';
    case 'CERT_NOT_YET_VALID':
      return 'is not valid yet: check the clocks';
    case 'INVALID_PURPOSE':
      return 'must allow both server and client authentication';
    default:
      return `is not signed by a trusted CA (${code})`;
  }
}

function toHeaders({ deadlineMs, count }: Outgoing): http2.OutgoingHttpHeaders {
  return {
    ':method': 'POST',
    ':path': exchangePath,
    'content-type': 'application/grpc',
    te: 'trailers',
    'grpc-timeout': `${Math.max(1, Math.floor(deadlineMs - performance.now()))}m`,
    ...(count && { 'grpc-encoding': compression, 'grpc-accept-encoding': compression }),
  };
}

function describe(trailers: http2.IncomingHttpHeaders): string {
  return messageIn(trailers) || `status ${trailers['grpc-status'] ?? trailers[':status']}`;
}

function unreachable(cause: string): Breakdown {
  return new Breakdown('SITE_UNREACHABLE', cause);
}

function refused(cause: string): Breakdown {
  return new Breakdown('LINK_REFUSED', cause);
}
