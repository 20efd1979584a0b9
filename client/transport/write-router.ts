/**
 * Holds a pipeline's writes back until the client is at a site that takes them, and carries them
 * over to it in order.
 *
 * A request id means something at one site only. So nothing is sent to a new site until the old one
 * has answered or is lost, and then only the writes that certainly did not commit, or that have an
 * idempotency key. They get new request ids, since a site repeats its refusal of an id for ever.
 */

import {
  type AttemptFailure,
  type ErrorCode,
  outcomeUnknown,
  QuorateError,
} from '../base/error.ts';
import type { Commit } from '../types.ts';
import { isPending, type PipelineOperation, toFinalError } from './operation.ts';
import { asksForPrimary, type SiteTracker } from './site-tracker.ts';
import type { WriteQueue } from './write-queue.ts';

export interface RouterHost {
  hasWritesInFlight(): boolean;
  fail(write: PipelineOperation, error: QuorateError): void;
  /** The next write must wait, and nothing will say when that is over. */
  askAgainSoon(): void;
}

/** A site checks for these before it refuses, so they may be due to an earlier, refused write. */
const dependsOnData: readonly ErrorCode[] = ['CONDITION_FAILED', 'OUT_OF_BOUNDS', 'NOT_AN_INTEGER'];

export class WriteRouter {
  readonly #sites: SiteTracker;
  readonly #writes: WriteQueue;
  readonly #host: RouterHost;
  /** The writes that wait for another site, each with the answer that it had. */
  readonly #refused = new Map<PipelineOperation, AttemptFailure>();
  #firstRefused = Infinity;
  #lastCommitted = 0;
  #lastForPrimary: PipelineOperation | undefined;
  /** The endpoint that writes were last sent to. */
  #sentTo: string | undefined;

  constructor(sites: SiteTracker, writes: WriteQueue, host: RouterHost) {
    this.#sites = sites;
    this.#writes = writes;
    this.#host = host;
    sites.addWriter(host.hasWritesInFlight);
  }

  /** True if the write is kept for another site, and its failure is not final. */
  keep(write: PipelineOperation, failure: AttemptFailure, endpoint: string): boolean {
    if (!isPending(write) || this.#refused.has(write)) {
      return this.#refused.has(write);
    }

    const isKept = asksForPrimary(failure)
      ? this.#sites.refusedAt(endpoint)
      : write.sequence > this.#firstRefused && dependsOnData.includes(failure.code);

    if (isKept) {
      // The site repeats this answer, but a forced recovery may yet apply an earlier attempt.
      write.isInDoubtElsewhere ||= write.openAttempts > 1;
      write.openAttempts = 0;
      write.failure = asksForPrimary(failure) ? failure : undefined;
      this.#refused.set(write, failure);
      this.#firstRefused = Math.min(this.#firstRefused, write.sequence);
    }

    return isKept;
  }

  sent(write: PipelineOperation, endpoint: string): void {
    this.#sentTo = endpoint;

    if (write.needsPrimary) {
      this.#lastForPrimary = write;
    }
  }

  committed(write: PipelineOperation, { replayed }: Commit): void {
    this.#sites.wrote();

    if (write.keepsOrder && !replayed) {
      this.#lastCommitted = Math.max(this.#lastCommitted, write.sequence);
    }
  }

  withdraw(write: PipelineOperation): void {
    if (this.#refused.delete(write) && this.#refused.size === 0) {
      this.#firstRefused = Infinity;
    }

    if (write === this.#lastForPrimary) {
      this.#lastForPrimary = undefined;
    }
  }

  /** Carries the writes over if that is due. True if there is a write to send now. */
  prepare(): boolean {
    if (this.#refused.size > 0 && this.#sites.route('primary') === 'nowhere') {
      for (const [write, failure] of this.#refused) {
        this.#host.fail(write, toFinalError(write, failure));
      }
    }

    const isRefused = this.#refused.size > 0;

    if (isRefused || (this.#sentTo !== undefined && !this.#sites.isHere(this.#sentTo))) {
      const next = this.#writes.next;

      if (!isRefused && next === undefined) {
        return false;
      }

      if (this.#mustWait(isRefused || next?.needsPrimary) || this.#host.hasWritesInFlight()) {
        this.#host.askAgainSoon();

        return false;
      }

      this.#carryOver();
    }

    return this.maySendNext();
  }

  maySendNext(): boolean {
    const next = this.#writes.next;

    if (next === undefined || !this.#sites.isOn) {
      return next !== undefined;
    }

    if (this.#mustWait(next.needsPrimary)) {
      this.#host.askAgainSoon();

      return false;
    }

    // An active site that has just stepped down would refuse the earlier write and take this one.
    const mayOvertake = (this.#lastForPrimary?.sequence ?? Infinity) < next.sequence;

    return !(mayOvertake && !next.needsPrimary && this.#sites.refusesSomeWrites);
  }

  #mustWait(needsPrimary: boolean | undefined): boolean {
    return this.#sites.route(needsPrimary ? 'primary' : 'writable') === 'wait';
  }

  #carryOver(): void {
    for (const write of this.#writes.pending) {
      const refusal = this.#refused.get(write);

      write.isInDoubtElsewhere ||= write.openAttempts > 0;

      if (write.isInDoubtElsewhere && !write.isKeyed) {
        this.#host.fail(write, outcomeUnknown(leftSite()));
      } else if (refusal && write.keepsOrder && write.sequence < this.#lastCommitted) {
        // The site became the primary between two writes. This one can no longer come first.
        this.#host.fail(write, toFinalError(write, refusal));
      } else {
        write.openAttempts = 0;
      }
    }

    this.#refused.clear();
    this.#firstRefused = Infinity;
    this.#lastForPrimary = undefined;
    this.#sentTo = undefined;
    this.#writes.renumber();
  }
}

/** Each site has an epoch of its own, and callers treat a change of either alike. */
function leftSite(): QuorateError {
  return new QuorateError('WRONG_EPOCH', 'The client has left the site that it was sent to');
}
