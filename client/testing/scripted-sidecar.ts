import { EventEmitter, on } from 'node:events';
import type { BinaryWriter } from '@bufbuild/protobuf/wire';
import {
  Metadata,
  Server,
  ServerCredentials,
  type ServerDuplexStream,
  type ServerUnaryCall,
  type ServerWritableStream,
  type sendUnaryData,
  status,
  type UntypedHandleCall,
} from '@grpc/grpc-js';
import { AdminDefinition, StatusResponse } from '../../proto/generated/quorate/v1/admin.ts';
import { CoordinationDefinition } from '../../proto/generated/quorate/v1/coordination.ts';
import { Reason } from '../../proto/generated/quorate/v1/errors.ts';
import { GroupDefinition } from '../../proto/generated/quorate/v1/group.ts';
import type { SiteStatus } from '../../proto/generated/quorate/v1/sites.ts';
import {
  type Operation,
  type PipelineRequest,
  type PipelineResponse,
  type Result,
  StoreDefinition,
} from '../../proto/generated/quorate/v1/store.ts';

type ReasonName = keyof typeof Reason;
type PipelineCall = ServerDuplexStream<PipelineRequest, PipelineResponse>;

/** An operation that has arrived over `Pipeline`, for the test to answer or not. */
export interface Received {
  readonly request: NonNullable<Operation['request']>['value'];
  /** Which of this sidecar's streams it came on, and in which of its frames, each from 1. */
  readonly stream: number;
  readonly frame: number;
  commit(token?: string, replayed?: boolean): void;
  items(pairs: [string, string | undefined][], snapshot?: string): void;
  fail(reason: ReasonName, key?: string): void;
}

/** Any other call that has arrived. */
export interface ReceivedCall {
  readonly request: unknown;
  send(response: unknown): void;
  fail(reason: ReasonName): void;
}

/**
 * A real gRPC server with no store behind it. It answers pings, and leaves the rest to the test.
 */
export class ScriptedSidecar {
  endpoint = '';
  /** The token that is sent in every response frame. */
  token = 'seen-1';
  /** What `Status` reports. */
  state = 'ready';
  site: SiteStatus | undefined;
  groupId = '';
  /** Takes calls but answers nothing, as a stopped process does. */
  isFrozen = false;
  /** If set, receives each operation, and `next` yields none. */
  script: ((received: Received) => void) | undefined;
  readonly received: Received[] = [];

  readonly #server = new Server();
  readonly #events = new EventEmitter();
  readonly #operations = on(this.#events, 'operation');
  readonly #calls = on(this.#events, 'call');
  #streams = 0;
  #frames = 0;

  async listen(address = '127.0.0.1:0'): Promise<this> {
    const { methods: store } = StoreDefinition;
    const { methods: group } = GroupDefinition;
    const { methods: admin } = AdminDefinition;
    const { methods: coordination } = CoordinationDefinition;
    const streamed = this.#streamed.bind(this);

    this.#register('Store', store.pipeline, 'bidi', this.#pipeline.bind(this));
    this.#register('Store', store.scan, 'serverStream', streamed);
    this.#register('Store', store.watch, 'serverStream', streamed);
    this.#register('Group', group.subscribe, 'serverStream', streamed);
    this.#register('Group', group.subscribeOptimistically, 'serverStream', streamed);
    this.#register('Group', group.views, 'serverStream', streamed);
    this.#register('Group', group.serve, 'serverStream', streamed);
    this.#register('Group', group.answer, 'unary', this.#unary.bind(this));
    this.#register('Coordination', coordination.lock, 'unary', this.#unary.bind(this));
    this.#register('Coordination', coordination.claimTask, 'unary', this.#unary.bind(this));
    this.#register('Admin', admin.status, 'unary', this.#status.bind(this));
    this.#register('Admin', admin.removeMember, 'unary', this.#unary.bind(this));

    const port = await new Promise<number>((resolve, reject) => {
      this.#server.bindAsync(address, ServerCredentials.createInsecure(), (error, bound) =>
        error ? reject(error) : resolve(bound),
      );
    });

    this.endpoint = address.replace(/:0$/, `:${port}`);

    return this;
  }

  async next(): Promise<Received> {
    return (await this.#operations.next()).value[0];
  }

  async nextCall(): Promise<ReceivedCall> {
    return (await this.#calls.next()).value[0];
  }

  crash(): void {
    this.#server.forceShutdown();
  }

  #pipeline(call: PipelineCall): void {
    const stream = ++this.#streams;

    call.on('data', ({ operations }: PipelineRequest) => {
      const frame = ++this.#frames;

      if (operations.length === 0 && !this.isFrozen) {
        call.write({ results: [], token: this.token });
      }

      for (const operation of operations) {
        const received = { stream, frame, ...this.#answers(call, operation) };

        this.received.push(received);

        if (this.script) {
          this.script(received);
        } else {
          this.#events.emit('operation', received);
        }
      }
    });
  }

  #answers(call: PipelineCall, { id, request }: Operation): Omit<Received, 'stream' | 'frame'> {
    const answer = (response: Result['response']): void => {
      call.write({ results: [{ id, response }], token: this.token });
    };

    return {
      request: request?.value as Received['request'],
      commit: (token = 'committed', replayed = false) =>
        answer({ $case: 'commit', value: { token, sums: [], replayed } }),
      items: (pairs, snapshot = 'snapshot') => {
        const items = pairs.map(([key, value]) => ({
          key: Buffer.from(key),
          value: Buffer.from(value ?? ''),
          version: value === undefined ? '' : 'version',
        }));

        answer(
          request?.$case === 'scan'
            ? { $case: 'scan', value: { items, snapshot, more: false } }
            : { $case: 'get', value: { items, snapshot } },
        );
      },
      fail: (reason, key = '') => {
        const value = { code: 0, reason: Reason[reason], message: reason, key: Buffer.from(key) };

        answer({ $case: 'failure', value });
      },
    };
  }

  #streamed(call: ServerWritableStream<unknown, unknown>): void {
    this.#events.emit('call', {
      request: call.request,
      send: (response) => call.write(response),
      fail: (reason) => call.emit('error', toStatus(reason)),
    } satisfies ReceivedCall);
  }

  #unary(call: ServerUnaryCall<unknown, unknown>, done: sendUnaryData<unknown>): void {
    this.#events.emit('call', {
      request: call.request,
      send: (response) => done(null, response),
      fail: (reason) => done(toStatus(reason)),
    } satisfies ReceivedCall);
  }

  #status(_: ServerUnaryCall<unknown, unknown>, done: sendUnaryData<StatusResponse>): void {
    if (!this.isFrozen) {
      done(null, {
        ...StatusResponse.decode(Buffer.alloc(0)),
        name: this.endpoint,
        state: this.state,
        site: this.site,
        groupId: this.groupId,
      });
    }
  }

  #register<Request, Response>(
    service: string,
    method: {
      name: string;
      requestType: { decode(bytes: Uint8Array): Request };
      responseType: { encode(response: Response): BinaryWriter };
    },
    kind: string,
    handler: UntypedHandleCall,
  ): void {
    this.#server.register(
      `/quorate.v1.${service}/${method.name}`,
      handler,
      (response: Response) => Buffer.from(method.responseType.encode(response).finish()),
      (bytes) => method.requestType.decode(bytes),
      kind,
    );
  }
}

function toStatus(reason: ReasonName): { code: status; details: string; metadata: Metadata } {
  const metadata = new Metadata();

  metadata.set('quorate-reason', reason);

  return { code: status.FAILED_PRECONDITION, details: reason, metadata };
}
