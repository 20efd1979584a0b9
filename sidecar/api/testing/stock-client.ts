import { join } from 'node:path';
import {
  Client,
  type ClientDuplexStream,
  type ClientReadableStream,
  credentials,
  Metadata,
  type MethodDefinition,
  type ServiceDefinition,
  type ServiceError,
} from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import health from 'grpc-health-check';
import { onTestFinished } from 'vitest';
import { packageFolder } from '../../../platform/package.ts';

const reflectionFile = join(
  packageFolder,
  'node_modules/@grpc/reflection/build/proto/grpc/reflection/v1/reflection.proto',
);
const ownFiles = ['store', 'group', 'coordination', 'admin'].map(
  (name) => `quorate/v1/${name}.proto`,
);

const definitions = loadSync([...ownFiles, health.protoPath, reflectionFile], {
  includeDirs: [join(packageFolder, 'proto')],
  longs: Number,
  enums: String,
  defaults: true,
});

/** Every method, by a name such as `Store.Get`. */
const methods = new Map<string, MethodDefinition<object, unknown>>();

for (const [fullName, definition] of Object.entries(definitions)) {
  if (!('format' in definition)) {
    for (const [name, method] of Object.entries(definition as ServiceDefinition)) {
      methods.set(`${fullName.split('.').at(-1)}.${name}`, method);
    }
  }
}

/** A failed call, with its trailers. */
export class CallError extends Error {
  readonly code: number;
  readonly reason: unknown;
  readonly key: unknown;
  readonly resumeToken: unknown;

  constructor({ code, details, metadata }: ServiceError) {
    super(details);
    this.code = code;
    [this.reason] = metadata.get('quorate-reason');
    [this.key] = metadata.get('quorate-key-bin');
    [this.resumeToken] = metadata.get('quorate-resume-token');
  }
}

/**
 * A plain gRPC client built from the `.proto` files, as an app without Quorate's client library
 * would have. It shares no encoding code with the sidecar. A Buffer request is sent as raw bytes.
 */
export class StockClient {
  private readonly client: Client;

  constructor(endpoint: string) {
    this.client = new Client(endpoint, credentials.createInsecure(), {
      'grpc.use_local_subchannel_pool': 1,
      'grpc.enable_http_proxy': 0,
      'grpc.initial_reconnect_backoff_ms': 20,
      'grpc.max_reconnect_backoff_ms': 100,
    });
  }

  close(): void {
    this.client.close();
  }

  call<Response>(
    name: string,
    request: object = {},
    headers: Record<string, string> = {},
  ): Promise<Response> {
    const metadata = Metadata.fromHttp2Headers(headers);

    return new Promise((succeed, fail) => {
      this.client.makeUnaryRequest(
        ...routeOf<Response>(name),
        request,
        metadata,
        (error, response) => {
          return error ? fail(new CallError(error)) : succeed(response as Response);
        },
      );
    });
  }

  stream<Response>(name: string, request: object = {}): ClientReadableStream<Response> {
    return cancelAfterTest(
      this.client.makeServerStreamRequest(...routeOf<Response>(name), request),
    );
  }

  duplex<Response>(name: string): ClientDuplexStream<object, Response> {
    return cancelAfterTest(this.client.makeBidiStreamRequest(...routeOf<Response>(name)));
  }
}

export interface StreamOutput<Response> {
  readonly responses: Response[];
  /** Resolves after the last response, with the failure if there was one. */
  readonly ended: Promise<CallError | undefined>;
}

/** Starts reading a stream, and collects its responses. */
export function listen<Response>(stream: ClientReadableStream<Response>): StreamOutput<Response> {
  const responses: Response[] = [];

  stream.on('data', (response: Response) => responses.push(response));

  const ended = new Promise<CallError | undefined>((settle) => {
    let failure: CallError | undefined;

    stream.on('error', (error: ServiceError) => {
      failure = new CallError(error);
    });
    stream.on('end', () => setImmediate(() => settle(failure)));
  });

  return { responses, ended };
}

/** Makes a stream apply back-pressure. Until its first read, grpc-js buffers without bound. */
export function stopReading<Stream extends ClientReadableStream<unknown>>(stream: Stream): Stream {
  stream.read(0);

  return stream;
}

export function encodeRequest(name: string, request: object): Buffer {
  return routeOf(name)[1](request);
}

function routeOf<Response>(
  name: string,
): [path: string, encode: (request: object) => Buffer, decode: (bytes: Buffer) => Response] {
  const method = methods.get(name);

  if (method === undefined) {
    throw new Error(`There is no method ${name}`);
  }

  return [
    method.path,
    (request) => (Buffer.isBuffer(request) ? request : method.requestSerialize(request)),
    (bytes) => method.responseDeserialize(bytes) as Response,
  ];
}

function cancelAfterTest<Stream extends ClientReadableStream<unknown>>(stream: Stream): Stream {
  onTestFinished(() => {
    stream.on('error', () => {});
    stream.cancel();
  });

  return stream;
}
