import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { type handleUnaryCall, Server, ServerCredentials } from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';

interface Export {
  readonly path: string | undefined;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

export interface Collector {
  readonly url: string;
  readonly exports: Export[];
}

interface Described {
  readonly attributes: { key: string; value: object }[];
}

interface JsonExport {
  readonly resourceSpans: { resource: Described; scopeSpans: { spans: Described[] }[] }[];
}

/**
 * A collector of OTLP over HTTP on loopback. With `isStuck`, it reads exports and never answers.
 */
export async function startCollector({ isStuck = false } = {}): Promise<Collector> {
  const exports: Export[] = [];
  const server = createServer(async (request, response) => {
    exports.push({ path: request.url, headers: request.headers, body: await buffer(request) });

    if (!isStuck) {
      response.end();
    }
  });

  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());

  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, exports };
}

export async function startGrpcCollector(): Promise<Collector> {
  const path = '/opentelemetry.proto.collector.trace.v1.TraceService/Export';
  const exports: Export[] = [];
  const server = new Server();
  const same = (bytes: Buffer): Buffer => bytes;

  const handle: handleUnaryCall<Buffer, Buffer> = ({ metadata, request }, respond) => {
    exports.push({ path, headers: metadata.getMap() as IncomingHttpHeaders, body: request });
    respond(null, Buffer.alloc(0));
  };

  server.register(path, handle, same, same, 'unary');
  onTestFinished(() => server.forceShutdown());

  const port = await new Promise<number>((resolve, reject) => {
    server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (error, bound) =>
      error ? reject(error) : resolve(bound),
    );
  });

  return { url: `http://127.0.0.1:${port}`, exports };
}

/** The spans that were exported as JSON, with span and resource attributes as plain objects. */
export function spansOf({ exports }: Collector): object[] {
  const plain = ({ attributes }: Described): object =>
    Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

  return exports
    .flatMap(({ body }) => (JSON.parse(String(body)) as JsonExport).resourceSpans)
    .flatMap(({ resource, scopeSpans }) =>
      scopeSpans
        .flatMap(({ spans }) => spans)
        .map((span) => ({ ...span, attributes: plain(span), resource: plain(resource) })),
    );
}
