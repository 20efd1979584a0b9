import {
  createServer,
  type Http2Server,
  type IncomingHttpHeaders,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from 'node:http2';
import type { Socket } from 'node:net';
import { ExchangeFailure } from '../platform/exchange/failure.ts';
import {
  bulkExchangeMs,
  type CountLinkBytes,
  compression,
  exchangeMs,
  exchangePath,
  pingMs,
  type ReserveBytes,
  readMessage,
  toFrame,
  toTrailers,
  windowBytes,
} from '../platform/exchange/wire.ts';
import type { Caller } from './routing.ts';

export interface IncomingExchange {
  readonly message: Buffer;
  readonly caller: Caller;
  /** A time on the clock of `performance.now`. */
  readonly deadlineMs: number;
  readonly reserve: ReserveBytes;
  /** Aborts when the caller has gone. */
  readonly signal: AbortSignal;
}

export interface ExchangeServerOptions {
  readonly identify: (socket: Socket) => Caller;
  readonly answer: (incoming: IncomingExchange) => Promise<Buffer | ExchangeFailure>;
  /** Called for a request that was rejected before it reached `answer`. */
  readonly rejected: (failure: ExchangeFailure) => void;
  /** Set only on the server that faces other sites. Setting it also turns compression on. */
  readonly count?: CountLinkBytes;
}

/** Sized for a hub, through which every other site has several requests open. */
export const maxExchanges: number = 256;
const maxHeldMiB = 64;
const maxHeldBytes: number = maxHeldMiB * 2 ** 20;

/**
 * Each hop's deadline is this much earlier than its caller's, so that its error arrives in time.
 */
const marginMs = 400;
/** Certificates are verified only in the handshake, so connections are closed at this age. */
const connectionLifeMs = 300_000;

const unitMs: Readonly<Record<string, number>> = {
  H: 3_600_000,
  M: 60_000,
  S: 1000,
  m: 1,
  u: 1e-3,
  n: 1e-6,
};

const responseHeaders = { ':status': 200, 'content-type': 'application/grpc' };
const unimplemented = { 'grpc-status': 12, 'grpc-message': 'A relay serves only Sites.Exchange.' };
const tooMany = new ExchangeFailure('OVERLOADED', 'The relay has too many requests in flight.');

/** Serves `Sites.Exchange` on accepted sockets. Each server bounds its open requests and bytes. */
export class ExchangeServer {
  private readonly options: ExchangeServerOptions;
  private readonly server: Http2Server;
  private readonly sessions = new Set<ServerHttp2Session>();
  private exchanges = 0;
  private heldBytes = 0;

  constructor(options: ExchangeServerOptions) {
    this.options = options;
    this.server = createServer({
      settings: { initialWindowSize: windowBytes, maxConcurrentStreams: maxExchanges },
      // In megabytes. Node counts unsent responses against this, and `maxHeldBytes` bounds those.
      maxSessionMemory: 2 * maxHeldMiB,
      // The caller's acknowledgements wait behind its request, and the pings must go on meanwhile.
      maxOutstandingPings: bulkExchangeMs / pingMs,
    });

    this.server.on('session', (session) => this.openSession(session));
  }

  get inFlight(): number {
    return this.exchanges;
  }

  accept(socket: Socket): void {
    this.server.emit('connection', socket);
  }

  /** Stops accepting requests, and resolves when those in flight have been answered. */
  async close(): Promise<void> {
    await Promise.all(
      [...this.sessions].map((session) => {
        return new Promise((closed) => session.once('close', closed).close());
      }),
    );
  }

  private openSession(session: ServerHttp2Session): void {
    const caller = this.options.identify(session.socket);
    const timers = [
      setTimeout(() => session.close(), connectionLifeMs),
      setTimeout(() => session.destroy(), connectionLifeMs + bulkExchangeMs),
    ];

    this.sessions.add(session);
    session.setLocalWindowSize(windowBytes);
    session.on('stream', (stream, headers) => this.admit(stream, headers, caller));
    session.on('close', () => {
      this.sessions.delete(session);
      timers.forEach(clearTimeout);
    });
  }

  private admit(stream: ServerHttp2Stream, headers: IncomingHttpHeaders, caller: Caller): void {
    const allowedMs = timeAllowedMs(headers);
    // Ends the stream at its deadline, in case the caller stops sending or stops reading.
    const timer = setTimeout(() => stream.destroy(), allowedMs);
    const closed = new Promise((settle) => stream.once('close', settle));

    stream.on('error', () => {}).on('close', () => clearTimeout(timer));

    if (headers[':path'] !== exchangePath || headers[':method'] !== 'POST') {
      refuse(stream, unimplemented);

      return;
    }

    if (this.exchanges >= maxExchanges) {
      this.options.rejected(tooMany);
      refuse(stream, toTrailers(tooMany));

      return;
    }

    const deadlineMs = performance.now() + allowedMs - marginMs;
    const gone = new AbortController();
    let reservedBytes = 0;
    let isOver = false;

    const reserve: ReserveBytes = (bytes) => {
      const hasRoom = !isOver && this.heldBytes + bytes <= maxHeldBytes;

      this.heldBytes += hasRoom ? bytes : 0;
      reservedBytes += hasRoom ? bytes : 0;

      return hasRoom;
    };

    const context = { caller, deadlineMs, reserve, signal: gone.signal };

    this.exchanges += 1;
    void closed.then(() => gone.abort());
    void Promise.all([this.serve(stream, headers, context), closed]).then(() => {
      isOver = true;
      this.exchanges -= 1;
      this.heldBytes -= reservedBytes;
    });
  }

  private async serve(
    stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    context: Omit<IncomingExchange, 'message'>,
  ): Promise<void> {
    const { answer, rejected, count } = this.options;
    // The caller's pings queue behind a large request, so it gets no acknowledgements. These pings
    // show it that the server is alive.
    const pinger = setInterval(() => ping(stream), pingMs);
    const message = await readMessage(stream, headers, context.reserve, count);

    clearInterval(pinger);

    if (message instanceof ExchangeFailure) {
      rejected(message);
    }

    const response =
      message instanceof ExchangeFailure ? message : await answer({ ...context, message });

    if (response instanceof ExchangeFailure) {
      refuse(stream, toTrailers(response));

      return;
    }

    const accepted = String(headers['grpc-accept-encoding']).split(/, */);
    const mayCompress = count !== undefined && accepted.includes(compression);
    const frame = await toFrame(response, mayCompress);

    if (isOpen(stream)) {
      const encoding = mayCompress ? { 'grpc-encoding': compression } : {};

      count?.('sent', response.length, frame.length);
      stream.respond({ ...responseHeaders, ...encoding }, { waitForTrailers: true });
      stream.once('wantTrailers', () => stream.sendTrailers({ 'grpc-status': 0 }));
      stream.end(frame);
    }
  }
}

function isOpen(stream: ServerHttp2Stream): boolean {
  return !stream.destroyed && !stream.closed;
}

function refuse(stream: ServerHttp2Stream, trailers: object): void {
  if (isOpen(stream)) {
    stream.respond({ ...responseHeaders, ...trailers }, { endStream: true });
    stream.resume();
  }
}

function ping({ session }: ServerHttp2Stream): void {
  if (session !== undefined && !session.destroyed) {
    session.ping(() => {});
  }
}

function timeAllowedMs(headers: IncomingHttpHeaders): number {
  const [, amount, unit = ''] = /^(\d{1,8})(\w)$/.exec(String(headers['grpc-timeout'])) ?? [];
  const askedMs = Number(amount) * (unitMs[unit] ?? Number.NaN);

  return Number.isNaN(askedMs) ? exchangeMs : Math.min(askedMs, bulkExchangeMs);
}
