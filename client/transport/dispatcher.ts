import type { Backoff } from '../base/backoff.ts';
import { type AttemptFailure, isRefusal, type QuorateError } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import type { Commit } from '../types.ts';
import type { Connection } from './connection.ts';
import type { Endpoints } from './endpoints.ts';
import { isPending, type PipelineOperation, toFinalError } from './operation.ts';
import { PipelineStream, type StreamListener } from './pipeline-stream.ts';
import { noPrimary } from './site-tracker.ts';
import { WriteQueue } from './write-queue.ts';
import { WriteRouter } from './write-router.ts';

export interface OperationListener {
  succeed(operation: PipelineOperation, response: unknown): void;
  fail(operation: PipelineOperation, error: QuorateError): void;
}

const notReady: AttemptFailure = { code: 'NOT_READY', message: 'The sidecar cannot serve yet' };

/**
 * Sends each operation, on as many streams as it takes, until it has a final result or is
 * withdrawn.
 *
 * A refusal or a lost stream starts a pause, after which a new stream takes over. New reads are
 * still sent during the pause, since a member without a majority or disk space can serve some of
 * them. The old stream stays open until its operations are answered, and a result counts whichever
 * stream delivers it.
 */
export class Dispatcher implements StreamListener {
  /** The latest failure, unless an operation has succeeded since. */
  failure: AttemptFailure | undefined;

  readonly #endpoints: Endpoints;
  readonly #listener: OperationListener;
  readonly #writes = new WriteQueue();
  readonly #router: WriteRouter;
  /** May include reads that have been withdrawn since they were queued. */
  #unsentReads: PipelineOperation[] = [];
  #withdrawnReads = 0;
  readonly #refusedReads = new Set<PipelineOperation>();
  readonly #streams = new Set<PipelineStream>();
  readonly #refusalBackoff: Backoff;
  readonly #lossBackoff: Backoff;
  #current: PipelineStream | undefined;
  #pause: NodeJS.Timeout | undefined;
  #siteWait: NodeJS.Timeout | undefined;
  /** The client's changes of site that this dispatcher has followed. */
  #moves = 0;
  #lastRefusalAt = -Infinity;
  #isFlushDue = false;
  #seen = '';
  /**
   * When `#seen` arrived, by the wall clock, which also advances while the machine is suspended.
   */
  #seenAt = 0;
  #seenOver: symbol | undefined;

  constructor(endpoints: Endpoints, listener: OperationListener) {
    this.#endpoints = endpoints;
    this.#listener = listener;
    this.#refusalBackoff = endpoints.newBackoff();
    this.#lossBackoff = endpoints.newBackoff();
    this.#router = new WriteRouter(endpoints.sites, this.#writes, {
      hasWritesInFlight: () => [...this.#streams].some((stream) => stream.hasWrites),
      fail: (write, error) => listener.fail(write, error),
      askAgainSoon: () => this.#waitForSite(),
    });
  }

  add(operation: PipelineOperation): void {
    if (operation.isWrite) {
      this.#writes.add(operation);
    } else {
      this.#unsentReads.push(operation);
    }

    this.#flushSoon();
  }

  withdraw(operation: PipelineOperation): void {
    if (operation.isWrite) {
      this.#writes.remove(operation);
      this.#router.withdraw(operation);
      // Removing the write may have made room in the window.
      this.#flushSoon();

      return;
    }

    // Withdrawn reads are removed from the queue in bulk, which avoids a search for each.
    if (++this.#withdrawnReads > this.#unsentReads.length / 2 && this.#unsentReads.length > 0) {
      this.#unsentReads = this.#unsentReads.filter(isPending);
      this.#withdrawnReads = 0;
    }

    if (operation.failure !== undefined) {
      this.#refusedReads.delete(operation);
    }
  }

  /**
   * Closes the streams and timers that would keep the process alive. Call only when nothing is
   * pending.
   */
  closeStreams(): void {
    for (const stream of this.#streams) {
      stream.close();
    }

    clearTimeout(this.#pause);
    clearTimeout(this.#siteWait);
    this.#siteWait = undefined;
    this.#streams.clear();
    // A flush may still be scheduled, and withdrawn reads must not make it open a stream.
    this.#unsentReads = [];
    this.#current = undefined;
    this.#pause = undefined;
    this.failure = undefined;
  }

  succeeded(operation: PipelineOperation, response: unknown): void {
    this.#lossBackoff.reset();
    this.failure = undefined;

    if (operation.isWrite) {
      this.#router.committed(operation, response as Commit);
    }

    this.#listener.succeed(operation, response);
  }

  failed(stream: PipelineStream, operation: PipelineOperation, failure: AttemptFailure): void {
    this.#lossBackoff.reset();

    if (operation.isWrite && this.#router.keep(operation, failure, stream.connection.endpoint)) {
      this.#flushSoon();

      return;
    }

    const isRefused = isRefusal(failure);

    if (!isRefused && failure.code !== 'OUTCOME_UNKNOWN') {
      this.#listener.fail(operation, toFinalError(operation, failure));

      return;
    }

    operation.failure = failure;

    if (operation.isWrite) {
      operation.openAttempts -= isRefused ? 1 : 0;
    } else if (isPending(operation)) {
      this.#retryRead(stream, operation);
    }

    this.#refused(stream, failure);
  }

  frame(stream: PipelineStream, token: string): void {
    if (stream !== this.#current) {
      this.#closeIfIdle(stream);

      return;
    }

    this.#seen = token;
    this.#seenAt = Date.now();

    if (token === '' && this.#writes.hasUnsent) {
      this.#refused(stream, notReady);
    }

    this.#flushSoon();
  }

  drained(): void {
    this.#flushSoon();
  }

  lost(
    stream: PipelineStream,
    failure: AttemptFailure,
    unanswered: Iterable<PipelineOperation>,
  ): void {
    this.#streams.delete(stream);

    for (const operation of unanswered) {
      if (!operation.isWrite && isPending(operation)) {
        this.#unsentReads.push(operation);
      }
    }

    if (stream === this.#current) {
      this.#current = undefined;
      this.failure = failure;
      this.#pause ??= this.#moveOnAfter(this.#lossBackoff, stream.connection, failure);
    }

    this.#flushSoon();
  }

  /**
   * A read that an old stream refuses is resent at once. One that the current stream refuses waits
   * for the pause to end.
   */
  #retryRead(stream: PipelineStream, read: PipelineOperation): void {
    if (stream === this.#current) {
      this.#refusedReads.add(read);
    } else {
      this.add(read);
    }
  }

  #refused(stream: PipelineStream, failure: AttemptFailure): void {
    if (stream !== this.#current || this.#pause !== undefined) {
      return;
    }

    // Success cannot reset this back-off, as local reads succeed while all else is refused.
    if (performance.now() - this.#lastRefusalAt > tuning.settleMs) {
      this.#refusalBackoff.reset();
    }

    this.#lastRefusalAt = performance.now();
    this.failure = failure;
    this.#pause = this.#moveOnAfter(this.#refusalBackoff, stream.connection, failure);
  }

  #moveOnAfter(backoff: Backoff, connection: Connection, failure: AttemptFailure): NodeJS.Timeout {
    return setTimeout(() => {
      this.#retireStream();
      this.#endpoints.leave(connection, failure);
      this.#flush();
    }, backoff.nextDelayMs());
  }

  /** Ends any pause, and has the next flush open a new stream. */
  #retireStream(): void {
    if (this.#current !== undefined) {
      this.#closeIfIdle(this.#current);
    }

    for (const read of this.#refusedReads) {
      this.#unsentReads.push(read);
    }

    clearTimeout(this.#pause);
    this.#refusedReads.clear();
    this.#writes.rewind();
    this.#current = undefined;
    this.#pause = undefined;
    this.#seen = '';
  }

  #waitForSite(): void {
    this.failure = noPrimary;

    this.#siteWait ??= setTimeout(() => {
      this.#siteWait = undefined;
      this.#flush();
    }, tuning.sitePollMs);
  }

  #closeIfIdle(stream: PipelineStream): void {
    if (stream.isIdle) {
      stream.close();
      this.#streams.delete(stream);
    }
  }

  /** Operations that are submitted in one turn of the event loop are sent together. */
  #flushSoon(): void {
    if (!this.#isFlushDue) {
      this.#isFlushDue = true;

      setImmediate(() => {
        this.#isFlushDue = false;
        this.#flush();
      });
    }
  }

  #flush(): void {
    const { sites } = this.#endpoints;

    // Another pipeline may have written at the new site already, so reads must go there too.
    if (this.#moves !== sites.moves) {
      this.#moves = sites.moves;
      this.#retireStream();
    }

    const hasWrites = this.#pause === undefined && this.#router.prepare();

    if (!hasWrites && this.#unsentReads.length === 0) {
      return;
    }

    sites.check();

    if (this.#current === undefined && this.#pause === undefined) {
      this.#openStream(this.#endpoints.current());
    }

    if (this.#current !== undefined) {
      if (hasWrites) {
        this.#sendWrites(this.#current);
      }

      this.#sendReads(this.#current);
      this.#current.flush();
    }
  }

  #openStream(connection: Connection): void {
    this.#current = new PipelineStream(connection, this.#writes, this);
    this.#streams.add(this.#current);

    // A token from an old epoch would fail the next write. A member restarts for a new epoch, so
    // forget the token after any reconnection.
    if (connection.link !== this.#seenOver) {
      this.#seenOver = connection.link;
      this.#seen = '';
    }
  }

  #sendWrites(stream: PipelineStream): void {
    if (this.#seen === '' || Date.now() - this.#seenAt > tuning.maxSeenAgeMs) {
      stream.ping();

      return;
    }

    while (stream.hasRoom && this.#router.maySendNext()) {
      const write = this.#writes.take(this.#seen);

      if (write === undefined) {
        return;
      }

      this.#router.sent(write, stream.connection.endpoint);
      stream.add(write);
    }
  }

  #sendReads(stream: PipelineStream): void {
    const reads = this.#unsentReads;
    let taken = 0;

    for (; taken < reads.length && stream.hasRoom; taken++) {
      const read = reads[taken] as PipelineOperation;

      if (isPending(read)) {
        stream.add(read);
      }
    }

    if (taken > 0) {
      this.#unsentReads = reads.slice(taken);
      this.#withdrawnReads = 0;
    }
  }
}
