import type { ProtoReader } from '../../proto/codec/reader.ts';
import { lengthOf } from '../../proto/codec/writer.ts';
import {
  type GetResponse,
  type ReadOptions,
  ScanRequest,
  ScanResponse,
} from '../../proto/generated/quorate/v1/store.ts';
import { type Budget, cancelled, onAbort, timedOut } from '../base/budget.ts';
import { closed, outcomeUnknown, QuorateError } from '../base/error.ts';
import { requestLimits, tuning } from '../base/limits.ts';
import type { CommitDraft } from '../store/draft.ts';
import type { Bytes, Commit } from '../types.ts';
import { Dispatcher, type OperationListener } from './dispatcher.ts';
import type { Endpoints } from './endpoints.ts';
import {
  encodeGet,
  type KeyedCommit,
  type ProcedureResult,
  readCommit,
  readItems,
  readKeyedCommit,
  readProcedureResult,
  readValue,
} from './frames.ts';
import type { OperationRequest, PipelineOperation } from './operation.ts';
import type { SiteTracker } from './site-tracker.ts';
import { Slots } from './slots.ts';
import { activeTraceparent } from './trace-context.ts';

/** The most that an operation's id, request id, trace and framing take. */
const envelopeBytes = 160 + requestLimits.maxTokenBytes;
const keyOverheadBytes = 3;

/**
 * The fast path: turns reads and commits into promises, and gives up on them when their budget
 * runs out. One timer serves all of them.
 */
export class Pipeline implements OperationListener {
  /** The token of this client's newest commit. Empty if there is none. */
  newestToken = '';

  readonly #endpoints: Endpoints;
  readonly #dispatcher: Dispatcher;
  readonly #pending = new Slots<PipelineOperation>();
  /** Shared with the bypass. See `hold`. */
  readonly #holders: Set<() => void>;
  #bypass: Pipeline | undefined;
  #pendingBytes = 0;
  #newestSequence = 0;
  #earliestDeadline = Infinity;
  #ticker: NodeJS.Timeout | undefined;
  #idleMs = 0;
  #closing: Promise<void> | undefined;
  #closeTimer: NodeJS.Timeout | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(endpoints: Endpoints, holders: Set<() => void> = new Set()) {
    this.#holders = holders;
    this.#endpoints = endpoints;
    this.#dispatcher = new Dispatcher(endpoints, this);
  }

  get sites(): SiteTracker {
    return this.#endpoints.sites;
  }

  /**
   * A second pipeline, for a transaction that has a turn. The writes that are held back for it may
   * fill this pipeline's window, and it must not wait behind them.
   */
  get bypass(): Pipeline {
    if (this.#closing !== undefined) {
      return this;
    }

    this.#bypass ??= new Pipeline(this.#endpoints, this.#holders);

    return this.#bypass;
  }

  /**
   * Keeps idle streams open until the returned function is called, since a sidecar ends a turn whose
   * stream closes. `beforeClose` can still submit operations.
   */
  hold(beforeClose: () => void): () => void {
    this.#holders.add(beforeClose);

    return () => this.#holders.delete(beforeClose);
  }

  get(
    keys: readonly Bytes[],
    options: ReadOptions | undefined,
    budget: Budget,
  ): Promise<GetResponse> {
    return this.#submit(
      { kind: 'get', request: encodeGet(keys, options), isWrite: false, read: readItems },
      budget,
    );
  }

  getValue(
    key: Bytes,
    options: ReadOptions | undefined,
    budget: Budget,
  ): Promise<Buffer | undefined> {
    return this.#submit(
      { kind: 'get', request: encodeGet([key], options), isWrite: false, read: readValue },
      budget,
    );
  }

  scan(scan: ScanRequest, budget: Budget): Promise<ScanResponse> {
    const request = Buffer.from(ScanRequest.encode(scan).finish());

    return this.#submit({ kind: 'scan', request, isWrite: false, read: readPage }, budget);
  }

  commit(draft: CommitDraft, budget: Budget): Promise<Commit> {
    return this.#submit(toCommit(draft, draft.finish(), readCommit), budget);
  }

  /** Keeps `result` under the draft's idempotency key, or returns the result that is there. */
  commitKeyed(
    draft: CommitDraft,
    result: Buffer | undefined,
    budget: Budget,
  ): Promise<KeyedCommit> {
    return this.#submit(toCommit(draft, draft.finish(result), readKeyedCommit), budget);
  }

  call(
    request: Buffer,
    { isWrite, isKeyed }: { readonly isWrite: boolean; readonly isKeyed: boolean },
    budget: Budget,
  ): Promise<ProcedureResult> {
    return this.#submit(
      { kind: 'call', request, isWrite, isKeyed, read: readProcedureResult },
      budget,
    );
  }

  /**
   * Refuses new operations, and waits for those that are pending. One that has no time limit is
   * given `waitMs`, or closing would never end while the group is down.
   */
  close(waitMs: number = tuning.closeMs): Promise<void> {
    for (const beforeClose of this.#holders) {
      beforeClose();
    }

    const bypassClosing = this.#bypass?.close(waitMs);

    this.#closing ??= new Promise<void>((resolve) => {
      this.#onEmpty = resolve;

      if (this.#pending.size === 0) {
        resolve();
      } else {
        this.#closeTimer = setTimeout(() => this.#giveUpUnlimited(), waitMs);
      }
    }).then(() => {
      this.#release();

      return bypassClosing;
    });

    return this.#closing;
  }

  /** Closes without waiting. A pending write that has been sent has an unknown outcome. */
  abandon(): void {
    void this.close();
    this.#bypass?.abandon();

    for (const operation of this.#pending.values()) {
      this.#giveUp(operation, closed());
    }
  }

  succeed(operation: PipelineOperation, response: unknown): void {
    // Tokens cannot be compared, but writes take effect in sequence order, so the highest sequence
    // has the newest token. If a write took effect out of order, the only cost is a rerun of a
    // transaction that starts from its token.
    if (operation.sequence > this.#newestSequence && !(response as Commit).replayed) {
      this.#newestSequence = operation.sequence;
      this.newestToken = (response as Commit).token;
    }

    if (this.#remove(operation)) {
      operation.resolve(response);
    }
  }

  fail(operation: PipelineOperation, error: QuorateError): void {
    // Forget the token, or every later transaction would ask for a snapshot in an epoch that has
    // ended.
    if (error.code === 'WRONG_EPOCH') {
      this.newestToken = '';
    }

    if (this.#remove(operation)) {
      operation.reject(error);
    }
  }

  #submit<Response>(call: OperationRequest<Response>, budget: Budget): Promise<Response> {
    const {
      kind,
      request,
      isWrite,
      read,
      needsPrimary = false,
      isKeyed = false,
      keepsOrder = false,
    } = call;
    const { deadline, signal } = budget;

    if (this.#closing !== undefined) {
      throw closed();
    }

    if (signal?.aborted) {
      throw cancelled(signal);
    }

    if (this.#pendingBytes + request.length > tuning.maxPendingBytes) {
      throw new QuorateError('OVERLOADED', 'Too many calls are waiting in this client');
    }

    return new Promise((resolve, reject) => {
      const operation: PipelineOperation = {
        kind,
        request,
        isWrite,
        needsPrimary,
        isKeyed,
        keepsOrder,
        read,
        traceparent: kind === 'commit' ? activeTraceparent() : undefined,
        bytes: request.length + envelopeBytes,
        deadline,
        slot: undefined,
        sequence: 0,
        seen: '',
        openAttempts: 0,
        isInDoubtElsewhere: false,
        failure: undefined,
        stopListening: undefined,
        resolve,
        reject,
      };

      if (signal !== undefined) {
        operation.stopListening = onAbort(signal, () => this.#giveUp(operation, cancelled(signal)));
      }

      operation.slot = this.#pending.add(operation);
      this.#pendingBytes += operation.bytes + tuning.callOverheadBytes;
      this.#earliestDeadline = Math.min(this.#earliestDeadline, deadline);
      this.#idleMs = 0;
      this.#ticker ??= setInterval(() => this.#tick(), tuning.tickMs);
      this.#dispatcher.add(operation);
    });
  }

  /** False if the operation had been answered already. */
  #remove(operation: PipelineOperation): boolean {
    if (operation.slot === undefined) {
      return false;
    }

    this.#pending.delete(operation.slot);
    operation.slot = undefined;
    operation.stopListening?.();
    this.#pendingBytes -= operation.bytes + tuning.callOverheadBytes;
    this.#dispatcher.withdraw(operation);

    if (this.#pending.size === 0) {
      this.#onEmpty?.();
    }

    return true;
  }

  #giveUp(operation: PipelineOperation, error: QuorateError): void {
    const isInDoubt = operation.openAttempts > 0 || operation.isInDoubtElsewhere;

    this.fail(operation, isInDoubt ? outcomeUnknown(error) : error);
  }

  #giveUpUnlimited(): void {
    for (const operation of this.#pending.values()) {
      if (operation.deadline === Infinity) {
        this.#giveUp(operation, closed());
      }
    }
  }

  #tick(): void {
    if (this.#pending.size > 0) {
      this.#expire(performance.now());

      return;
    }

    this.#idleMs += tuning.tickMs;

    if (this.#idleMs >= tuning.idleMs && this.#holders.size === 0) {
      this.#release();
    }
  }

  #expire(now: number): void {
    if (now < this.#earliestDeadline) {
      return;
    }

    this.#earliestDeadline = Infinity;

    for (const operation of this.#pending.values()) {
      if (operation.deadline <= now) {
        this.#giveUp(operation, timedOut(operation.failure ?? this.#dispatcher.failure));
      } else {
        this.#earliestDeadline = Math.min(this.#earliestDeadline, operation.deadline);
      }
    }
  }

  #release(): void {
    clearTimeout(this.#closeTimer);
    clearInterval(this.#ticker);
    this.#ticker = undefined;
    this.#pending.shrink();
    this.#dispatcher.closeStreams();
  }
}

export function encodedSize(keys: readonly Bytes[]): number {
  let bytes = 0;

  for (const key of keys) {
    bytes += lengthOf(key) + keyOverheadBytes;
  }

  return bytes;
}

function toCommit<Response>(
  draft: CommitDraft,
  request: Buffer,
  read: (reader: ProtoReader) => Response,
): OperationRequest<Response> {
  const { hasWrites, hasReads, hasEffects, needsPrimary, isKeyed } = draft;
  const keepsOrder = hasEffects && !hasReads;

  return { kind: 'commit', request, isWrite: hasWrites, needsPrimary, isKeyed, keepsOrder, read };
}

function readPage(reader: ProtoReader): ScanResponse {
  return ScanResponse.decode(reader.rest());
}
