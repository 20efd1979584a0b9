import type { ClientDuplexStream, ServiceError } from '@grpc/grpc-js';
import type { PipelineResponse, Result } from '../../proto/generated/quorate/v1/store.ts';
import type { Obstacle } from '../error.ts';
import { tuning } from '../limits.ts';
import type { Connection } from './connection.ts';
import type { Operation } from './operation.ts';
import { TurnoverMap } from './turnover-map.ts';
import { methods } from './wire.ts';

export interface StreamListener {
  result(stream: PipelineStream, operation: Operation, response: Result['response']): void;
  /** Follows the results of each frame. */
  frame(stream: PipelineStream, token: string): void;
  drained(): void;
  lost(stream: PipelineStream, obstacle: Obstacle, unanswered: Iterable<Operation>): void;
}

/** One `Pipeline` call: packs operations into frames, and matches results to them. */
export class PipelineStream {
  readonly connection: Connection;

  readonly #listener: StreamListener;
  readonly #call: ClientDuplexStream<Buffer, PipelineResponse>;
  readonly #unanswered = new TurnoverMap<Operation>();
  #frame: Operation[] = [];
  #frameBytes = 0;
  #isConnected: boolean;
  #isPinging = false;
  #isClosed = false;

  constructor(connection: Connection, listener: StreamListener) {
    this.connection = connection;
    this.#listener = listener;
    this.#isConnected = connection.isUp;
    this.#call = connection.openPipeline();

    this.#call.on('data', (frame: PipelineResponse) => this.#receive(frame));
    this.#call.on('drain', () => listener.drained());
    this.#call.on('error', (error: ServiceError) => this.#end(error));
    this.#call.on('end', () => this.#end(undefined));

    // Operations wait for the answer: those sent to a sidecar that is down would be left in doubt.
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

  /** The operation leaves with the next `flush`, or sooner if its frame fills up. */
  add(operation: Operation): void {
    if (this.#frameBytes + operation.bytes > tuning.frameBytes) {
      this.flush();
    }

    this.#frame.push(operation);
    this.#frameBytes += operation.bytes;
    this.#unanswered.set(operation.id, operation);
  }

  flush(): void {
    if (this.#frame.length > 0) {
      this.#call.write(methods.pipeline.encode({ operations: this.#frame }));
      this.#frame = [];
      this.#frameBytes = 0;
    }
  }

  /** Asks for a frame, for the sake of its token. */
  ping(): void {
    if (!this.#isPinging) {
      this.#isPinging = true;
      this.#call.write(methods.pipeline.encode({ operations: [] }));
    }
  }

  /** The listener hears nothing more. */
  close(): void {
    this.#isClosed = true;
    this.#call.cancel();
  }

  #receive({ results, token }: PipelineResponse): void {
    if (this.#isClosed) {
      return;
    }

    this.#isConnected = true;
    this.#isPinging = false;

    for (const { id, response } of results) {
      const operation = this.#unanswered.get(id);

      if (operation !== undefined) {
        this.#unanswered.delete(id);
        this.#listener.result(this, operation, response);
      }
    }

    this.#listener.frame(this, token);
  }

  #end(error: ServiceError | undefined): void {
    if (!this.#isClosed) {
      this.close();
      this.#listener.lost(this, this.connection.diagnose(error), this.#unanswered.values());
    }
  }
}
