import type {
  CommitResponse,
  GetRequest,
  GetResponse,
  ScanRequest,
  ScanResponse,
} from '../../proto/generated/quorate/v1/store.ts';
import { type Budget, cancelled, onAbort, timedOut } from '../budget.ts';
import type { Draft } from '../draft.ts';
import { closed, outcomeUnknown, QuorateError } from '../error.ts';
import { requestLimits, tuning } from '../limits.ts';
import { Dispatcher, type Outcomes } from './dispatcher.ts';
import type { Endpoints } from './endpoints.ts';
import type { Operation, Request } from './operation.ts';
import { activeTraceparent } from './trace-context.ts';
import { TurnoverMap } from './turnover-map.ts';

/** The most that an operation's id, request id or read options, trace and framing take. */
const envelopeBytes = 128 + requestLimits.maxTokenBytes;
const keyOverheadBytes = 3;

/**
 * The fast path: turns reads and commits into promises, and gives up on them when their budget
 * runs out. One timer serves all of them.
 */
export class Pipeline implements Outcomes {
  /** The token of this client's newest commit. Empty if there is none. */
  newestToken = '';

  readonly #dispatcher: Dispatcher;
  readonly #pending = new TurnoverMap<Operation>();
  #pendingBytes = 0;
  #lastId = 0;
  #newestSequence = 0;
  #earliestDeadline = Infinity;
  #ticker: NodeJS.Timeout | undefined;
  #idleMs = 0;
  #closing: Promise<void> | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(endpoints: Endpoints) {
    this.#dispatcher = new Dispatcher(endpoints, this);
  }

  get(request: GetRequest, budget: Budget): Promise<GetResponse> {
    return this.#submit({ $case: 'get', value: request }, encodedSize(request.keys), budget);
  }

  scan(request: ScanRequest, budget: Budget): Promise<ScanResponse> {
    return this.#submit({ $case: 'scan', value: request }, 2 * requestLimits.maxKeyBytes, budget);
  }

  commit(draft: Draft, budget: Budget): Promise<CommitResponse> {
    draft.checkLimits();

    return this.#submit({ $case: 'commit', value: draft.request }, draft.bytes, budget);
  }

  /** Takes no more operations, and waits for those that it has. */
  close(): Promise<void> {
    this.#closing ??= new Promise<void>((resolve) => {
      this.#onEmpty = resolve;

      if (this.#pending.size === 0) {
        resolve();
      }
    }).then(() => this.#rest());

    return this.#closing;
  }

  isPending(operation: Operation): boolean {
    return this.#pending.has(operation.id);
  }

  succeed(operation: Operation, response: unknown): void {
    // Tokens are opaque, but writes take effect in sequence. Only a replay's token is out of turn.
    if (operation.sequence > this.#newestSequence && !(response as CommitResponse).replayed) {
      this.#newestSequence = operation.sequence;
      this.newestToken = (response as CommitResponse).token;
    }

    if (this.#remove(operation)) {
      operation.resolve(response);
    }
  }

  fail(operation: Operation, error: QuorateError): void {
    // Otherwise every later transaction would wait for a history that is gone.
    if (error.code === 'WRONG_EPOCH') {
      this.newestToken = '';
    }

    if (this.#remove(operation)) {
      operation.reject(error);
    }
  }

  #submit<Response>(request: Request, bytes: number, budget: Budget): Promise<Response> {
    const { deadline, signal } = budget;

    if (this.#closing !== undefined) {
      throw closed();
    }

    if (signal?.aborted) {
      throw cancelled(signal);
    }

    if (this.#pendingBytes + bytes > tuning.maxPendingBytes) {
      throw new QuorateError('OVERLOADED', 'Too many calls are waiting in this client');
    }

    return new Promise((resolve, reject) => {
      const operation: Operation = {
        id: ++this.#lastId,
        request,
        traceparent: request.$case === 'commit' ? activeTraceparent() : undefined,
        bytes: bytes + envelopeBytes,
        deadline,
        sequence: 0,
        openAttempts: 0,
        obstacle: undefined,
        stopListening: undefined,
        resolve,
        reject,
      };

      if (signal !== undefined) {
        operation.stopListening = onAbort(signal, () => this.#giveUp(operation, cancelled(signal)));
      }

      this.#pending.set(operation.id, operation);
      this.#pendingBytes += operation.bytes + tuning.callOverheadBytes;
      this.#earliestDeadline = Math.min(this.#earliestDeadline, deadline);
      this.#idleMs = 0;
      this.#ticker ??= setInterval(() => this.#tick(), tuning.tickMs);
      this.#dispatcher.add(operation);
    });
  }

  /** False if the operation had been answered already. */
  #remove(operation: Operation): boolean {
    if (!this.#pending.delete(operation.id)) {
      return false;
    }

    operation.stopListening?.();
    this.#pendingBytes -= operation.bytes + tuning.callOverheadBytes;
    this.#dispatcher.withdraw(operation);

    if (this.#pending.size === 0) {
      this.#onEmpty?.();
    }

    return true;
  }

  #giveUp(operation: Operation, error: QuorateError): void {
    this.fail(operation, operation.openAttempts > 0 ? outcomeUnknown(error) : error);
  }

  #tick(): void {
    if (this.#pending.size > 0) {
      this.#expire(performance.now());

      return;
    }

    this.#idleMs += tuning.tickMs;

    if (this.#idleMs >= tuning.idleMs) {
      this.#rest();
    }
  }

  #expire(now: number): void {
    if (now < this.#earliestDeadline) {
      return;
    }

    this.#earliestDeadline = Infinity;

    for (const operation of this.#pending.values()) {
      if (operation.deadline <= now) {
        this.#giveUp(operation, timedOut(operation.obstacle ?? this.#dispatcher.obstacle));
      } else {
        this.#earliestDeadline = Math.min(this.#earliestDeadline, operation.deadline);
      }
    }
  }

  #rest(): void {
    clearInterval(this.#ticker);
    this.#ticker = undefined;
    this.#dispatcher.rest();
  }
}

export function encodedSize(keys: readonly Buffer[]): number {
  let bytes = 0;

  for (const key of keys) {
    bytes += key.length + keyOverheadBytes;
  }

  return bytes;
}
