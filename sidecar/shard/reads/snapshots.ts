import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { ShardParts } from '../parts.ts';
import { type Readiness, siteIsSettling } from '../readiness.ts';
import type { ReadOptions } from '../requests/read-request.ts';
import { checked, Rejection } from '../requests/rejection.ts';

interface RevisionWaiter {
  readonly revision: number;
  readonly deadlineMs: number;
  readonly reply: Reply<undefined>;
}

type SnapshotParts = Pick<ShardParts, 'group' | 'replica' | 'readIndex'>;

/**
 * Picks the MVCC snapshot for a read, waiting if need be for a read index or for a token's
 * revision. The number and the total size of waiting reads are limited.
 */
export class Snapshots {
  private readonly context: Context;
  private readonly parts: SnapshotParts;
  private readonly readiness: Readiness;
  private waiters: RevisionWaiter[] = [];
  private waitingCount = 0;
  private waitingBytes = 0;

  constructor(context: Context, parts: SnapshotParts, readiness: Readiness) {
    this.context = context;
    this.parts = parts;
    this.readiness = readiness;

    parts.replica.advanced.listen(() => this.review());
    context.pulse.beat.listen(() => this.review());
  }

  get isIdle(): boolean {
    return this.waitingCount === 0;
  }

  /** Calls `read` with a revision that the store can serve. `bytes` is the size of the request. */
  read<Value>(
    options: ReadOptions,
    bytes: number,
    read: (snapshot: number) => Value | Failure,
    reply: Reply<Value>,
  ): void {
    const isStrong = !options.local && options.snapshot === '';
    const refusal = isStrong ? this.readiness.strongRefusal() : this.readiness.localRefusal();
    const least = refusal ?? checked(() => this.leastRevision(options));

    if (least instanceof Failure) {
      reply(least);
      return;
    }

    const exact = options.snapshot === '' ? undefined : least;

    if (!isStrong && least <= this.parts.replica.machine.store.revision) {
      reply(this.readNow(exact, read));
      return;
    }

    const { maxWaitingReads, maxWaitingReadBytes } = this.context.tuning;

    if (this.waitingCount >= maxWaitingReads || this.waitingBytes >= maxWaitingReadBytes) {
      reply(new Failure('OVERLOADED', 'This member has too many reads waiting.'));
      return;
    }

    const finish: Reply<undefined> = (failure) => {
      if (failure === undefined && least > this.parts.replica.machine.store.revision) {
        this.awaitRevision(least, finish);
        return;
      }

      this.waitingCount -= 1;
      this.waitingBytes -= bytes;
      reply(failure ?? this.readNow(exact, read));
    };

    this.waitingCount += 1;
    this.waitingBytes += bytes;

    if (isStrong) {
      this.parts.readIndex.await(finish);
    } else {
      finish(undefined);
    }
  }

  private leastRevision({ snapshot, atLeast }: ReadOptions): number {
    if (snapshot !== '' && atLeast !== '') {
      throw new Rejection('INVALID_REQUEST', 'A read takes `snapshot` or `at_least`, not both.');
    }

    if (snapshot !== '') {
      return this.readiness.tokens.parse(snapshot, 'snapshot').revision;
    }

    return atLeast === '' ? 0 : this.readiness.tokens.parse(atLeast, '`at_least` token').revision;
  }

  private readNow<Value>(
    exact: number | undefined,
    read: (snapshot: number) => Value | Failure,
  ): Value | Failure {
    const { replica } = this.parts;
    const { store } = replica.machine;

    // The store may have been discarded while this read waited.
    if (!replica.isWhole) {
      return new Failure('NOT_READY', 'This member is rebuilding its store.');
    }

    if (replica.machine.core.history.isSettling) {
      return siteIsSettling;
    }

    if (exact !== undefined && !store.history.covers(exact)) {
      return new Failure('SNAPSHOT_EXPIRED', 'The snapshot is no longer kept. Take a new one.');
    }

    return replica.guard(() => read(exact ?? store.revision));
  }

  private awaitRevision(revision: number, reply: Reply<undefined>): void {
    const { pulse, tuning } = this.context;

    this.waiters.push({ revision, deadlineMs: pulse.now() + tuning.requestMs, reply });
  }

  private review(): void {
    const { waiters } = this;

    if (waiters.length === 0) {
      return;
    }

    const nowMs = this.context.pulse.now();
    const isCutOff = this.parts.group.leadership.isLongLeaderless;
    this.waiters = [];

    for (const waiter of waiters) {
      if (waiter.revision <= this.parts.replica.machine.store.revision) {
        waiter.reply(undefined);
      } else if (isCutOff || nowMs >= waiter.deadlineMs) {
        waiter.reply(new Failure('NOT_READY', 'This member has not reached the token.'));
      } else {
        this.waiters.push(waiter);
      }
    }
  }
}
