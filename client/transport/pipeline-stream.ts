import type { ClientDuplexStream, ServiceError } from '@grpc/grpc-js';
import { ProtoReader } from '../../proto/codec/reader.ts';
import { tags } from '../../proto/codec/tags.ts';
import { ProtoWriter } from '../../proto/codec/writer.ts';
import { Failure } from '../../proto/generated/quorate/v1/errors.ts';
import type { AttemptFailure } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import type { Connection } from './connection.ts';
import { writeOperation } from './frames.ts';
import { type ClientIdentity, isPending, type PipelineOperation } from './operation.ts';
import { Slots } from './slots.ts';
import { fromFailure } from './wire.ts';

export interface StreamListener {
  succeeded(operation: PipelineOperation, response: unknown): void;
  failed(stream: PipelineStream, operation: PipelineOperation, failure: AttemptFailure): void;
  /** Called after the results of each frame. */
  frame(stream: PipelineStream, token: string): void;
  drained(): void;
  lost(
    stream: PipelineStream,
    failure: AttemptFailure,
    unanswered: Iterable<PipelineOperation>,
  ): void;
}

const unreadable: AttemptFailure = {
  code: 'OUTCOME_UNKNOWN',
  message: 'The answer was unreadable',
};

/** One `Pipeline` call: packs operations into frames, and matches results to them. */
export class PipelineStream {
  readonly connection: Connection;

  readonly #listener: StreamListener;
  readonly #sender: ClientIdentity;
  readonly #call: ClientDuplexStream<Buffer, Buffer>;
  /** An operation's slot is its id on this stream. */
  readonly #unanswered = new Slots<PipelineOperation>();
  #frame = new ProtoWriter();
  #lastFrameBytes = 0;
  #isConnected: boolean;
  #isPinging = false;
  #isClosed = false;

  constructor(connection: Connection, sender: ClientIdentity, listener: StreamListener) {
    this.connection = connection;
    this.#sender = sender;
    this.#listener = listener;
    this.#isConnected = connection.isUp;
    this.#call = connection.openPipeline();

    this.#call.on('data', (frame: Buffer) => this.#receive(frame));
    this.#call.on('drain', () => listener.drained());
    this.#call.on('error', (error: ServiceError) => this.#end(error));
    this.#call.on('end', () => this.#end(undefined));

    // Hold operations until a ping is answered: a write sent to a sidecar that is down would have
    // an unknown outcome.
    if (!this.#isConnected) {
      this.ping();
    }
  }

  get hasRoom(): boolean {
    return (
      this.#isConnected &&
      !this.#call.writableNeedDrain &&
      this.#unanswered.size < tuning.maxOperationsInFlight
    );
  }

  get isIdle(): boolean {
    return this.#unanswered.size === 0;
  }

  /** Whether a caller still waits for the answer to a write on this stream. */
  get hasWrites(): boolean {
    return this.#unanswered.values().some((each) => each.isWrite && isPending(each));
  }

  /** The operation is sent by the next `flush`, or sooner if its frame fills up. */
  add(operation: PipelineOperation): void {
    if (this.#frame.length + operation.bytes > tuning.frameBytes) {
      this.flush();
    }

    if (this.#frame.length === 0) {
      this.#frame.reserve(Math.min(this.#lastFrameBytes, tuning.frameBytes));
    }

    writeOperation(this.#frame, this.#unanswered.add(operation), operation, this.#sender);
  }

  flush(): void {
    if (this.#frame.length > 0) {
      this.#call.write(this.#frame.finish());
      this.#lastFrameBytes = this.#frame.length;
      this.#frame = new ProtoWriter();
    }
  }

  /** Sends an empty frame, to get a response with a fresh token. */
  ping(): void {
    if (!this.#isPinging) {
      this.#isPinging = true;
      this.#call.write(Buffer.alloc(0));
    }
  }

  /** Cancels the call. The listener gets no more events. */
  close(): void {
    this.#isClosed = true;
    this.#call.cancel();
  }

  #receive(frame: Buffer): void {
    if (this.#isClosed) {
      return;
    }

    const reader = new ProtoReader(frame);
    let token = '';

    this.#isConnected = true;
    this.#isPinging = false;

    try {
      for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
        if (tag === tags.pipelineResponse.result) {
          reader.message(this.#readResult);
        } else if (tag === tags.pipelineResponse.token) {
          token = reader.text();
        } else {
          reader.skip(tag);
        }
      }
    } catch {
      this.#end(undefined);

      return;
    }

    this.#listener.frame(this, token);
  }

  /** Fields may come in any order, so the response is read once the id is known. */
  readonly #readResult = (reader: ProtoReader): void => {
    let id = 0;
    let responseTag = 0;
    let responseAt = 0;

    for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
      if (tag === tags.result.id) {
        id = reader.number();
        continue;
      }

      if (isResponse(tag)) {
        responseTag = tag;
        responseAt = reader.position;
      }

      reader.skip(tag);
    }

    const operation = this.#unanswered.at(id);

    if (operation === undefined) {
      return;
    }

    reader.position = responseAt;

    if (responseTag === tags.result[operation.kind]) {
      const response = reader.message(operation.read);

      this.#unanswered.delete(id);
      this.#listener.succeeded(operation, response);
    } else {
      const isFailure = responseTag === tags.result.failure;
      const failure = isFailure ? fromFailure(Failure.decode(reader.bytes())) : unreadable;

      this.#unanswered.delete(id);
      this.#listener.failed(this, operation, failure);
    }
  };

  #end(error: ServiceError | undefined): void {
    if (!this.#isClosed) {
      this.close();
      this.#listener.lost(this, this.connection.diagnose(error), this.#unanswered.values());
    }
  }
}

function isResponse(tag: number): boolean {
  const { get, scan, commit, call, failure } = tags.result;

  return tag === get || tag === commit || tag === call || tag === scan || tag === failure;
}
