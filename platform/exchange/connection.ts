import * as http2 from 'node:http2';
import * as net from 'node:net';
import * as tls from 'node:tls';
import { type Address, formatAddress } from '../address.ts';
import type { Certificates, TlsCredentials } from '../certificates.ts';
import { causeOf, codeOf } from '../errors.ts';
import { ExchangeFailure } from './failure.ts';
import {
  type CountLinkBytes,
  compression,
  exchangePath,
  failureIn,
  messageIn,
  pingMs,
  type ReserveBytes,
  readMessage,
  windowBytes,
} from './wire.ts';

export interface LinkSecurity {
  readonly certificates: Certificates;
  /**
   * The identity that the server must prove. If absent, any certificate from the CA is accepted.
   */
  readonly peer?: {
    readonly name: string;
    /**
     * Undefined for the wanted certificate. Otherwise the end of the sentence "its certificate
     * ...".
     */
    findMismatch(certificate: tls.PeerCertificate): string | undefined;
  };
}

export interface OutgoingExchange {
  readonly frame: Buffer;
  /** A time on the clock of `performance.now`. */
  readonly deadlineMs: number;
  readonly reserve: ReserveBytes;
  /** Set only for a link between sites. Setting it also turns compression on. */
  readonly count: CountLinkBytes | undefined;
  readonly signal: AbortSignal | undefined;
}

/**
 * A failure of the connection itself, as opposed to an error that the server returned. Its message
 * is written to follow the server's address.
 */
export class ConnectionFailure extends ExchangeFailure {}

/**
 * How many ping intervals may pass with nothing received. Counting timer ticks, and not elapsed
 * time, keeps a long pause of this process from being blamed on the server.
 */
const maxSilentTicks = 4;
/**
 * The same while a request is being written, when pings may go unread. The only sign of life is then
 * that the kernel takes another piece, which it does only once much of its buffer has drained.
 */
const maxBlockedTicks = 60;
const pieceBytes = 256 * 1024;
/** An idle connection is closed after this long, before a firewall would silently forget it. */
const idleMs = 30_000;
const maxCauseBytes = 400;

export const unresponsive: ConnectionFailure = unreachable('it does not respond');
export const abandoned: ConnectionFailure = unreachable('The caller has given the request up.');
export const deadlineExceeded: ConnectionFailure = unreachable('it gave no answer in time');

/**
 * One HTTP/2 connection, which carries one exchange at a time. Node's HTTP/2 reads nothing while a
 * write is blocked, so a large request and a large response on the same connection could deadlock.
 * Separate connections also keep a small exchange from waiting behind a large one.
 */
export class RelayConnection {
  private readonly security: LinkSecurity | undefined;
  private readonly credentials: TlsCredentials | undefined;
  private readonly socket: net.Socket;
  private readonly session: http2.ClientHttp2Session;
  private failure: ConnectionFailure | undefined;
  private interrupt: ((failure: ConnectionFailure) => void) | undefined;
  private idleTimer: NodeJS.Timeout | undefined;
  private silentTicks = 0;
  private hasReceivedSettings = false;
  private isWriting = false;

  constructor(address: Address, security: LinkSecurity | undefined) {
    this.security = security;
    this.credentials = security?.certificates.current;
    this.socket = this.dial(address).setNoDelay(true);
    this.socket.on('error', (error) => this.drop(this.explain(error)));
    this.session = http2.connect(`http://${formatAddress(address)}`, {
      createConnection: () => this.socket,
      settings: { initialWindowSize: windowBytes, enablePush: false },
    });

    this.session.on('error', (error) => this.drop(this.explain(error)));
    this.session.on('close', () => this.drop(this.closedByPeer()));
    this.session.on('ping', this.noteActivity);
    this.session.on('remoteSettings', () => {
      this.hasReceivedSettings = true;
    });
    this.session.on('connect', () => {
      this.noteActivity();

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
    const isOpen = this.failure === undefined && !this.session.closed && !this.session.destroyed;

    return isOpen && this.credentials === this.security?.certificates.current;
  }

  async exchange(outgoing: OutgoingExchange): Promise<Buffer | ExchangeFailure> {
    const ticker = setInterval(() => this.tick(), pingMs);
    const timer = setTimeout(
      () => this.drop(deadlineExceeded),
      outgoing.deadlineMs - performance.now(),
    );
    const abandon = (): void => this.drop(abandoned);

    outgoing.signal?.addEventListener('abort', abandon);
    clearTimeout(this.idleTimer);
    this.noteActivity();

    const result = await new Promise<Buffer | ExchangeFailure>((settle) => {
      this.interrupt = settle;
      this.send(outgoing, settle);
    });

    outgoing.signal?.removeEventListener('abort', abandon);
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
      // Explicit, because NODE_TLS_REJECT_UNAUTHORIZED can change the default.
      rejectUnauthorized: true,
      checkServerIdentity: (_host, certificate) => {
        const mismatch = peer?.findMismatch(certificate);

        return mismatch === undefined
          ? undefined
          : new WrongPeerError(`its certificate ${mismatch}`);
      },
    });
  }

  private send(
    outgoing: OutgoingExchange,
    settle: (result: Buffer | ExchangeFailure) => void,
  ): void {
    const { frame, reserve, count } = outgoing;
    const stream = this.session.request(toHeaders(outgoing));
    let body: Promise<Buffer | ExchangeFailure> | undefined;
    let hasEnded = false;

    const end = async (trailers: http2.IncomingHttpHeaders): Promise<void> => {
      hasEnded = true;

      const result = trailers['grpc-status'] === '0' ? await body : failureIn(trailers);

      settle(result ?? unreachable(`it does not serve linked sites (${describe(trailers)})`));

      // If the server refused the request early, its unsent rest would delay the next exchange.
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

      body = readMessage(stream, headers, reserve, count);
      stream.on('data', this.noteActivity);
    });
    stream.on('trailers', end);
    // A `close` event follows. It is handled a turn later, so that an error of the connection,
    // which names the cause, is reported first.
    stream.on('error', () => {});
    stream.on('close', () => setImmediate(() => hasEnded || this.drop(this.closedByPeer())));
    this.write(stream, frame);
  }

  private write(stream: http2.ClientHttp2Stream, rest: Buffer): void {
    const isLast = rest.length <= pieceBytes;

    this.isWriting = true;
    stream.write(rest.subarray(0, pieceBytes), (error) => {
      this.isWriting = false;
      this.noteActivity();

      if (!isLast && !error) {
        this.write(stream, rest.subarray(pieceBytes));
      }
    });

    if (isLast) {
      stream.end();
    }
  }

  private readonly noteActivity = (): void => {
    this.silentTicks = 0;
  };

  private tick(): void {
    const isBlocked = this.isWriting && this.hasReceivedSettings;

    this.silentTicks += 1;

    if (this.silentTicks > (isBlocked ? maxBlockedTicks : maxSilentTicks)) {
      this.drop(unresponsive);
    } else if (!this.session.connecting && !this.session.destroyed) {
      this.session.ping((error) => error || this.noteActivity());
    }
  }

  private drop(failure: ConnectionFailure): void {
    this.failure ??= failure;
    this.interrupt?.(this.failure);
    clearTimeout(this.idleTimer);
    this.session.destroy();
    this.socket.destroy();
  }

  private closedByPeer(): ConnectionFailure {
    if (this.hasReceivedSettings) {
      return unreachable('it closed the connection');
    }

    const hint = this.security ? "may not trust this end's certificate" : 'may require TLS';

    return unreachable(`it closed the connection without a word: it is down, or ${hint}`);
  }

  private explain(error: Error): ConnectionFailure {
    const code = String(codeOf(error));

    if (error instanceof WrongPeerError) {
      return refused(error.message);
    }

    if (code === 'ECONNRESET' || code === 'EPIPE') {
      return this.closedByPeer();
    }

    if (/^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/.test(code)) {
      return refused('it does not speak TLS, and this end requires it');
    }

    if (this.socket instanceof tls.TLSSocket && this.socket.authorizationError) {
      return refused(
        `its certificate ${describeVerifyError(String(this.socket.authorizationError))}`,
      );
    }

    return unreachable(causeOf(error));
  }
}

class WrongPeerError extends Error {}

/** Completes the sentence "the certificate ...", for one of OpenSSL's verification errors. */
export function describeVerifyError(code: string): string {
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

function toHeaders({ deadlineMs, count }: OutgoingExchange): http2.OutgoingHttpHeaders {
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

function unreachable(cause: string): ConnectionFailure {
  return new ConnectionFailure('SITE_UNREACHABLE', cause);
}

function refused(cause: string): ConnectionFailure {
  return new ConnectionFailure('LINK_REFUSED', cause);
}
