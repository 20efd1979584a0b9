import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Registry } from 'prom-client';

/** What there is to report once the member has started. */
export interface Observed {
  readonly registry: Registry;
  /** A relay has none. */
  readonly statusPage?: {
    contentAt(path: string): Promise<{ type: string; body: string } | undefined>;
  };
  whyNotReady(): string | undefined;
}

interface Page {
  readonly status: number;
  readonly body: string;
  readonly type?: string;
}

const silentCallerMs = 30_000;
const loopback = /^(::1$|(::ffff:)?127\.)/;

/** The page may load nothing from elsewhere, and the browser lets no text become markup in it. */
const headers = {
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
    "require-trusted-types-for 'script'",
  'x-content-type-options': 'nosniff',
};

const notFound: Page = {
  status: 404,
  body: 'There is no such path. Try /livez, /startupz, /readyz or /metrics.\n',
};
const notFromHere: Page = {
  status: 403,
  body: 'The status page is served on loopback alone. Try `kubectl quorate dashboard`, or a tunnel.\n',
};
const ok: Page = { status: 200, body: 'ok\n' };
const starting: Page = { status: 503, body: 'starting\n' };

/** Probes, metrics and the status page. Only `/readyz` depends on other members: the rest restart no one for them. */
export class AdminHttp {
  private readonly server: Server;
  private observed: Observed | undefined;

  constructor() {
    this.server = createServer(async (request, response) => {
      const { status, body, type } = await this.page(request);

      response.writeHead(status, {
        ...headers,
        'content-type': type ?? 'text/plain; charset=utf-8',
      });
      response.end(body);
    });

    // Node's other time-outs run only in a server that listens by itself.
    this.server.timeout = silentCallerMs;
  }

  accept(socket: Socket): void {
    this.server.emit('connection', socket);
  }

  observe(observed: Observed): void {
    this.observed = observed;
  }

  private async page({ method, url = '', socket }: IncomingMessage): Promise<Page> {
    if (method !== 'GET' && method !== 'HEAD') {
      return { status: 405, body: 'Only GET and HEAD are allowed.\n' };
    }

    const [path = ''] = url.split('?');

    switch (path) {
      case '/livez':
        return ok;
      case '/startupz':
        return this.observed ? ok : starting;
      case '/readyz':
        return this.observed ? readiness(this.observed) : starting;
      case '/metrics':
        return this.observed ? metrics(this.observed) : starting;
      default:
        if (!loopback.test(socket.remoteAddress ?? '')) {
          return notFromHere;
        }

        return this.observed ? partOfPage(this.observed, path) : starting;
    }
  }
}

function readiness(observed: Observed): Page {
  const cause = observed.whyNotReady();

  return cause === undefined ? ok : { status: 503, body: `${cause}\n` };
}

async function metrics({ registry }: Observed): Promise<Page> {
  return { status: 200, body: await registry.metrics(), type: registry.contentType };
}

async function partOfPage({ statusPage }: Observed, path: string): Promise<Page> {
  try {
    const content = await statusPage?.contentAt(path);

    return content ? { status: 200, ...content } : notFound;
  } catch {
    // A file that cannot be read must not stop the member.
    return { status: 500, body: 'The status page cannot be read.\n' };
  }
}
