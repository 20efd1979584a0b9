import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Registry } from 'prom-client';

/** What the server reports on, once the sidecar or the relay has started. */
export interface AdminSources {
  readonly registry: Registry;
  /** Only a sidecar has a status page. */
  readonly statusPage?: {
    contentAt(path: string): Promise<{ type: string; body: string } | undefined>;
  };
  whyNotReady(): string | undefined;
}

interface HttpResponse {
  readonly status: number;
  readonly body: string;
  readonly type?: string;
}

const idleTimeoutMs = 30_000;
const loopback = /^(::1$|(::ffff:)?127\.)/;

/**
 * The status page may load nothing from other origins, and Trusted Types forbid markup from
 * strings.
 */
const headers = {
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
    "require-trusted-types-for 'script'",
  'x-content-type-options': 'nosniff',
};

const notFound: HttpResponse = {
  status: 404,
  body: 'There is no such path. Try /livez, /startupz, /readyz or /metrics.\n',
};
const notLoopback: HttpResponse = {
  status: 403,
  body: 'The status page is served on loopback alone. Try `kubectl quorate dashboard`, or a tunnel.\n',
};
const ok: HttpResponse = { status: 200, body: 'ok\n' };
const starting: HttpResponse = { status: 503, body: 'starting\n' };

/**
 * Serves probes, metrics and the status page. Only `/readyz` depends on other members, so that
 * Kubernetes never restarts a process because its peers are down.
 */
export class AdminHttp {
  private readonly server: Server;
  private sources: AdminSources | undefined;

  constructor() {
    this.server = createServer(async (request, response) => {
      const { status, body, type } = await this.page(request);

      response.writeHead(status, {
        ...headers,
        'content-type': type ?? 'text/plain; charset=utf-8',
      });
      response.end(body);
    });

    // Node enforces its header and request time-outs only in a server that owns its listening
    // socket.
    this.server.timeout = idleTimeoutMs;
  }

  accept(socket: Socket): void {
    this.server.emit('connection', socket);
  }

  observe(sources: AdminSources): void {
    this.sources = sources;
  }

  private async page({ method, url = '', socket }: IncomingMessage): Promise<HttpResponse> {
    if (method !== 'GET' && method !== 'HEAD') {
      return { status: 405, body: 'Only GET and HEAD are allowed.\n' };
    }

    const [path = ''] = url.split('?');

    switch (path) {
      case '/livez':
        return ok;
      case '/startupz':
        return this.sources ? ok : starting;
      case '/readyz':
        return this.sources ? readiness(this.sources) : starting;
      case '/metrics':
        return this.sources ? metrics(this.sources) : starting;
      default:
        if (!loopback.test(socket.remoteAddress ?? '')) {
          return notLoopback;
        }

        return this.sources ? statusPageContent(this.sources, path) : starting;
    }
  }
}

function readiness(sources: AdminSources): HttpResponse {
  const cause = sources.whyNotReady();

  return cause === undefined ? ok : { status: 503, body: `${cause}\n` };
}

async function metrics({ registry }: AdminSources): Promise<HttpResponse> {
  return { status: 200, body: await registry.metrics(), type: registry.contentType };
}

async function statusPageContent(
  { statusPage }: AdminSources,
  path: string,
): Promise<HttpResponse> {
  try {
    const content = await statusPage?.contentAt(path);

    return content ? { status: 200, ...content } : notFound;
  } catch {
    // A file that cannot be read must not stop the member.
    return { status: 500, body: 'The status page cannot be read.\n' };
  }
}
