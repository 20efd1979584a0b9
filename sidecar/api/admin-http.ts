import { createServer, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Registry } from 'prom-client';

/** What there is to report once the member has started. */
export interface Observed {
  readonly registry: Registry;
  whyNotReady(): string | undefined;
}

interface Page {
  readonly status: number;
  readonly body: string;
  readonly type?: string;
}

const silentCallerMs = 30_000;

const ok: Page = { status: 200, body: 'ok\n' };
const starting: Page = { status: 503, body: 'starting\n' };

/** Probes and metrics. Only `/readyz` depends on other members: the rest restart no one for them. */
export class AdminHttp {
  private readonly server: Server;
  private observed: Observed | undefined;

  constructor() {
    this.server = createServer(async (request, response) => {
      const { status, body, type } = await this.page(request.method, request.url ?? '');

      response.writeHead(status, { 'content-type': type ?? 'text/plain; charset=utf-8' });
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

  private async page(method: string | undefined, url: string): Promise<Page> {
    if (method !== 'GET' && method !== 'HEAD') {
      return { status: 405, body: 'Only GET and HEAD are allowed.\n' };
    }

    switch (url.split('?')[0]) {
      case '/livez':
        return ok;
      case '/startupz':
        return this.observed ? ok : starting;
      case '/readyz':
        return this.observed ? readiness(this.observed) : starting;
      case '/metrics':
        return this.observed ? metrics(this.observed) : starting;
      default:
        return { status: 404, body: 'The paths are /livez, /startupz, /readyz and /metrics.\n' };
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
