import { tags } from '../../../proto/codec/tags.ts';
import type { ProtoWriter } from '../../../proto/codec/writer.ts';
import { Failure as WireFailure } from '../../../proto/generated/quorate/v1/errors.ts';
import { ScanResponse } from '../../../proto/generated/quorate/v1/store.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { MiB } from '../../base/limits.ts';
import type { CallRequest, CallResult } from '../../features/procedures/call-request.ts';
import type { Meter, RequestMetrics } from '../../host/request-metrics.ts';
import type { Services } from '../../node/services.ts';
import { encode } from '../../rpc/codec.ts';
import type { Committer } from '../../rpc/committer.ts';
import { failStream, isRefusal, toWireFailure } from '../../rpc/failures.ts';
import {
  writeCallResult,
  writeCommitResult,
  writeGetResult,
  writeResult,
} from '../../rpc/fast-encoder.ts';
import { invalid } from '../../rpc/requests.ts';
import { toScanResponse } from '../../rpc/responses.ts';
import type { Duplex, DuplexCall } from '../../rpc/router.ts';
import type { StreamScheduler } from '../../rpc/stream-scheduler.ts';
import type { Committed } from '../../shard/requests/commit-request.ts';
import type { ScanPage } from '../../shard/requests/read-request.ts';
import { PipelineInbox } from './inbox.ts';
import type { PipelineOperation } from './operations.ts';
import { PipelineOutbox, type ResultWriter } from './outbox.ts';
import { PipelineReads } from './reads.ts';
import type { StreamTurns } from './stream-turns.ts';

export type PipelineMeters = Readonly<Record<'get' | 'scan' | 'commit' | 'call', Meter>>;

export const maxInFlightBytes: number = 8 * MiB;
export const maxUnsentBytes: number = 4 * MiB;

/** Roughly the memory that an operation in flight uses beyond its own bytes. */
const overheadBytes = 512;

/** How many steps are taken between checks of the scheduler's time slice. */
const stepsAtOnce = 256;

/** One operation in this many is timed. A prime avoids aliasing with a caller's batch size. */
const timeEvery = 31;

export function pipelineMeters(metrics: RequestMetrics): PipelineMeters {
  return {
    get: metrics.meter('Pipeline.Get', timeEvery),
    scan: metrics.meter('Pipeline.Scan', timeEvery),
    commit: metrics.meter('Pipeline.Commit', timeEvery),
    call: metrics.meter('Pipeline.Call', timeEvery),
  };
}

/**
 * One `Pipeline` stream, on which a caller sends many operations without waiting for results. All
 * work is done in `advance`, which runs after any event that may allow progress, and batches the
 * results of that event into one frame.
 *
 * The sidecar ends the stream only when every operation that it started has been answered.
 */
export class Pipeline {
  private readonly call: DuplexCall;
  private readonly scheduler: StreamScheduler;
  private readonly services: Services;
  private readonly committer: Committer;
  private readonly meters: PipelineMeters;
  private readonly turns: StreamTurns;
  private readonly inbox: PipelineInbox;
  private readonly outbox: PipelineOutbox;
  private readonly reads: PipelineReads;
  private inFlightBytes = 0;
  private commitsInFlight = 0;
  /** The client id of the latest commit that had one. */
  private client: string | undefined;
  /** The next operation, if it has been taken from the inbox and must wait. See `mustWait`. */
  private waiting: PipelineOperation | undefined;
  /**
   * Set when a commit is refused because of the member's state. All later commits on this stream
   * get the same failure, since one that succeeded would overtake the refused commit.
   */
  private refusal: Failure | undefined;
  private endingWith: Failure | undefined;
  private isScheduled = false;
  private hasEnded = false;

  constructor(
    duplex: Duplex,
    services: Services,
    committer: Committer,
    meters: PipelineMeters,
    turns: StreamTurns,
  ) {
    const { call, scheduler, release } = duplex;
    const wake = (): void => this.wake();

    this.call = call;
    this.scheduler = scheduler;
    this.services = services;
    this.committer = committer;
    this.meters = meters;
    this.turns = turns;
    this.inbox = new PipelineInbox(call, release);
    this.outbox = new PipelineOutbox(
      (frame, onSent) => scheduler.write(call, frame, onSent),
      () => services.token(),
      wake,
    );
    this.reads = new PipelineReads(services, wake);

    call.on('readable', wake);
    call.on('end', wake);
    call.on('cancelled', () => this.markEnded());
  }

  stop(failure: Failure): void {
    this.endingWith ??= failure;
    this.wake();
  }

  private wake(): void {
    if (!this.isScheduled) {
      this.isScheduled = true;
      process.nextTick(this.awaitTurn);
    }
  }

  private readonly awaitTurn = (): void => this.scheduler.runOrQueue(this.call, this.advance);

  private readonly advance = (): void => {
    if (this.hasEnded) {
      return;
    }

    let hasMore = this.takeSteps();

    while (hasMore && this.scheduler.hasRoom && this.scheduler.hasTime()) {
      hasMore = this.takeSteps();
    }

    if (hasMore) {
      this.scheduler.queue(this.call, this.advance);
    } else {
      this.isScheduled = false;
    }

    this.reads.checkQuorum();
    this.outbox.flush();
    this.endIfDone();
  };

  /** Returns true if there may be more to do. */
  private takeSteps(): boolean {
    for (let steps = 0; steps < stepsAtOnce && this.scheduler.hasRoom; steps += 1) {
      if (!this.step()) {
        return false;
      }
    }

    return true;
  }

  /** Runs one read or starts one operation. Returns false if it must wait for another event. */
  private step(): boolean {
    if (this.outbox.unsentBytes >= maxUnsentBytes) {
      return false;
    }

    if (this.reads.runOne()) {
      return true;
    }

    if (this.endingWith !== undefined || this.inFlightBytes >= maxInFlightBytes) {
      return false;
    }

    const taken = this.waiting ?? this.inbox.take();

    this.waiting = undefined;

    if (taken === 'empty-frame') {
      this.outbox.sendEmptyFrame();
    } else if (taken instanceof Failure) {
      this.endingWith = taken;
    } else if (taken !== undefined && this.mustWait(taken)) {
      this.waiting = taken;
    } else if (taken !== undefined) {
      this.start(taken);
    }

    return taken !== undefined && this.waiting === undefined;
  }

  /**
   * During a priority claim the member keeps writes in order only for each client id. So a write
   * under another id waits here for the stream's earlier commits.
   */
  private mustWait(operation: PipelineOperation): boolean {
    const client = clientOf(operation);

    return this.commitsInFlight > 0 && (client ?? this.client) !== (this.client ?? client);
  }

  private start(operation: PipelineOperation): void {
    const { id } = operation;
    const { meters } = this;

    switch (operation.kind) {
      case 'get':
        this.reads.get(operation.request, this.admit(id, meters.get, writeGetResult));
        break;
      case 'scan':
        this.reads.scan(operation.request, this.admit(id, meters.scan, writeScanResult));
        break;
      case 'commit':
        this.commit(operation, this.admit(id, meters.commit, writeCommitResult));
        break;
      case 'call':
        this.callProcedure(operation.request, this.admit(id, meters.call, writeCallResult));
        break;
      case 'none':
        this.outbox.add(writeFailure, id, noRequest);
    }
  }

  private commit(operation: PipelineOperation & { kind: 'commit' }, reply: Reply<Committed>): void {
    const request = this.refusal ?? operation.request;

    if (request instanceof Failure) {
      reply(request);

      return;
    }

    this.client = clientOf(operation) ?? this.client;
    this.commitsInFlight += 1;

    if (request.claim !== undefined) {
      this.turns.forget(request.claim.contender);
    }

    this.committer('Pipeline.Commit', operation.traceparent, request, (result) => {
      this.commitsInFlight -= 1;

      if (result instanceof Failure && isRefusal(result)) {
        this.refusal ??= result;
      }

      if (
        request.claim !== undefined &&
        result instanceof Failure &&
        result.reason === 'CONFLICT'
      ) {
        this.turns.gain(request.claim.contender, this);

        if (this.hasEnded) {
          this.turns.endAllOf(this);
        }
      }

      reply(result);
    });
  }

  /** A procedure call that may write must not overtake a commit that was refused. */
  private callProcedure(request: CallRequest, reply: Reply<CallResult>): void {
    if (this.refusal === undefined || request.readOnly) {
      this.services.procedures.call(request, Date.now(), reply);
    } else {
      reply(this.refusal);
    }
  }

  /** Counts the operation just taken as in flight, until the returned reply is called. */
  private admit<Value>(id: number, meter: Meter, write: ResultWriter<Value>): Reply<Value> {
    const bytes = this.inbox.lastBytes + overheadBytes;
    const begun = meter.begin();

    this.inFlightBytes += bytes;

    return (result) => {
      const hasFailed = result instanceof Failure;

      this.inFlightBytes -= bytes;
      meter.end(begun, hasFailed ? result : undefined);

      if (this.hasEnded) {
        return;
      }

      if (hasFailed) {
        this.outbox.add(writeFailure, id, result);
      } else {
        this.outbox.add(write, id, result);
      }

      this.wake();
    };
  }

  private endIfDone(): void {
    if (this.inFlightBytes > 0) {
      return;
    }

    if (this.endingWith !== undefined) {
      this.markEnded();
      failStream(this.call, this.endingWith);
    } else if (this.inbox.isFinished && this.waiting === undefined) {
      this.markEnded();
      this.call.end();
    }
  }

  private markEnded(): void {
    this.hasEnded = true;
    this.turns.endAllOf(this);
  }
}

const noRequest = invalid('An operation must be a get, a scan, a commit or a call.');

function clientOf(operation: PipelineOperation): string | undefined {
  const isWrite = operation.kind === 'commit' || operation.kind === 'call';

  return isWrite && !(operation.request instanceof Failure)
    ? operation.request.requestId?.client
    : undefined;
}

function writeScanResult(frame: ProtoWriter, id: number, page: ScanPage): void {
  writeResult(frame, id, tags.result.scan, encode(ScanResponse, toScanResponse(page)));
}

function writeFailure(frame: ProtoWriter, id: number, failure: Failure): void {
  writeResult(frame, id, tags.result.failure, encode(WireFailure, toWireFailure(failure)));
}
