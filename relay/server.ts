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
  type Claim,
  type Count,
  compression,
  exchangeMs,
  exchangePath,
  pingMs,
  readMessage,
  toFrame,
  toTrailers,
  windowBytes,
} from '../platform/exchange/wire.ts';
import type { Caller } from './routing.ts';

export interface Incoming {
  readonly message: Buffer;
  readonly caller: Caller;
  /** On the clock of `performance.now`. */
  readonly deadlineMs: number;
  readonly claim: Claim;
}

export interface ServerOptions {
  readonly identify: (socket: Socket) => Caller;
  readonly answer: (incoming: Incoming) => Promise<Buffer | ExchangeFailure>;
  /** Hears of a request that never got as far as `answer`. */
  readonly turnedAway: (failure: ExchangeFailure) => void;
  /** Given on the side that faces other sites, which turns compression on. */
  readonly count?: Count;
}

/** Room for a hub, through which every other site has several requests open. */
export const maxExchanges: number = 256;
const maxHeldMiB = 64;
const maxHeldBytes: number = maxHeldMiB * 2 ** 20;

/** Each hop gives up this much sooner than the one before, so that its cause gets back in time. */
const marginMs = 400;
/** A certificate is judged only when a connection opens. */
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

/** Serves `Sites.Exchange` on the connections that it is handed, within bounds of its own. */
export class ExchangeServer {
  private readonly options: ServerOptions;
  private readonly server: Http2Server;
  private readonly sessions = new Set<ServerHttp2Session>();
  private exchanges = 0;
  private heldBytes = 0;

  constructor(options: ServerOptions) {
    this.options = options;
    this.server = createServer({
      settings: { initialWindowSize: windowBytes, maxConcurrentStreams: maxExchanges },
      // In megabytes. It counts the answers that wait to be sent, which are bounded here.
      maxSessionMemory: 2 * maxHeldMiB,
    });

    this.server.on('session', (session) => this.welcome(session));
  }

  get inFlight(): number {
    return this.exchanges;
  }

  accept(socket: Socket): void {
    this.server.emit('connection', socket);
  }

  /** Takes no more requests, and settles when those in flight have been answered. */
  async close(): Promise<void> {
    await Promise.all(
      [...this.sessions].map((session) => {
        return new Promise((closed) => session.once('close', closed).close());
      }),
    );
  }

  private welcome(session: ServerHttp2Session): void {
    const caller = this.options.identify(session.socket);
    const timers = [
      setTimeout(() => session.close(), connectionLifeMs),
      setTimeout(() => session.destroy(), connectionLifeMs + exchangeMs),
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
    // Ends one whose caller stops sending, or stops reading.
    const timer = setTimeout(() => stream.destroy(), allowedMs);
    const closed = new Promise((settle) => stream.once('close', settle));

    stream.on('error', () => {}).on('close', () => clearTimeout(timer));

    if (headers[':path'] !== exchangePath || headers[':method'] !== 'POST') {
      refuse(stream, unimplemented);

      return;
    }

    if (this.exchanges >= maxExchanges) {
      this.options.turnedAway(tooMany);
      refuse(stream, toTrailers(tooMany));

      return;
    }

    const deadlineMs = performance.now() + allowedMs - marginMs;
    let claimedBytes = 0;
    let isOver = false;

    const claim: Claim = (bytes) => {
      const hasRoom = !isOver && this.heldBytes + bytes <= maxHeldBytes;

      this.heldBytes += hasRoom ? bytes : 0;
      claimedBytes += hasRoom ? bytes : 0;

      return hasRoom;
    };

    this.exchanges += 1;

    void Promise.all([this.serve(stream, headers, { caller, deadlineMs, claim }), closed]).then(
      () => {
        isOver = true;
        this.exchanges -= 1;
        this.heldBytes -= claimedBytes;
      },
    );
  }

  private async serve(
    stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    context: Omit<Incoming, 'message'>,
  ): Promise<void> {
    const { answer, turnedAway, count } = this.options;
    // The caller's own pings wait behind a long request, so it needs these to know that it is heard.
    const pinger = setInterval(() => ping(stream), pingMs);
    const message = await readMessage(stream, headers, context.claim, count);

    clearInterval(pinger);

    if (message instanceof ExchangeFailure) {
      turnedAway(message);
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

  return Number.isNaN(askedMs) ? exchangeMs : Math.min(askedMs, exchangeMs);
}
