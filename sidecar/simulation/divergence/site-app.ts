import { blankCommit } from '../../base/blank-commit.ts';
import { Failure } from '../../base/failure.ts';
import type { CallResult } from '../../features/procedures/call-request.ts';
import type { CommitRequest, Committed } from '../../shard/requests/commit-request.ts';
import type { Items } from '../../shard/requests/read-request.ts';
import type { Machine } from '../machine.ts';
import { type CallAnswer, call, isSuccess, local } from '../workload/calls.ts';
import { type Coroutine, sleep, wait } from '../workload/coroutine.ts';
import type { ServiceCall } from './federation.ts';
import type { SimulatedSite } from './site.ts';
import {
  extrasOf,
  readsOf,
  type TrackedTransaction,
  type TransactionKind,
  transactionKinds,
  writesOf,
} from './transactions.ts';

const maxSends = 3;
/** These read nothing, so an app may take them to another site when one refuses them. */
const blindKinds: readonly TransactionKind[] = ['sale', 'note', 'job'];

/** The state that the apps of all sites share. */
export interface SiteWorkload {
  readonly transactions: TrackedTransaction[];
  readonly paceMs: number;
  readonly allowsTentative: boolean;
  readonly sites: readonly SimulatedSite[];
  readonly keyLifeMs: number;
  isOver: boolean;
}

/** An app at one site, which runs one transaction after another through random members. */
export class SiteApp {
  private readonly site: SimulatedSite;
  private readonly workload: SiteWorkload;
  private readonly writer: number;
  private sequence = 0;

  constructor(site: SimulatedSite, workload: SiteWorkload, writer: number) {
    this.site = site;
    this.workload = workload;
    this.writer = writer;
  }

  *run(): Coroutine {
    const { random, scheduler, machines } = this.site;
    const { workload, writer } = this;

    while (!workload.isOver) {
      const kind = random.pick(transactionKinds);
      const transaction = {
        number: workload.transactions.length + 1,
        kind,
        writer,
        isTentative: workload.allowsTentative && kind !== 'call' && random.happens(0.4),
        sites: [this.site.name],
        sums: [],
        isAcknowledged: false,
        isRefused: true,
      };

      workload.transactions.push(transaction);

      const beganMs = scheduler.nowMs;

      yield* this.make(transaction, random.pick(machines));

      // An app that has lost the answer repeats a payment under its key, perhaps at another site.
      if (kind === 'payment' && scheduler.nowMs - beganMs < workload.keyLifeMs / 2) {
        yield* this.repeat(transaction);
      }

      yield* sleep(scheduler, random.delay(workload.paceMs));
    }
  }

  private *make(transaction: TrackedTransaction, machine: Machine): Coroutine {
    const { isTentative: tentative } = transaction;
    const { keys, range } = readsOf(transaction);
    const options = { ...local, tentative };
    const read = yield* ask<Items>(machine, (services, reply) =>
      range
        ? services.keys.scanPage({ range, options, limit: 0, reverse: false }, (page) =>
            reply(
              page instanceof Failure || !page.more ? page : new Failure('LIMIT_EXCEEDED', 'Full.'),
            ),
          )
        : services.keys.get(keys, options, reply),
    );

    if (!isSuccess(read)) {
      return;
    }

    const request: CommitRequest = {
      ...blankCommit,
      snapshot: read.snapshot,
      readKeys: keys,
      readRanges: range ? [range] : [],
      mutations: writesOf(transaction, read.items),
      ...extrasOf(transaction),
    };

    if (tentative) {
      const ticket = yield* ask<string>(machine, (services, reply) =>
        services.merging.commitTentatively(request, (answer) =>
          reply(isSuccess(answer) ? answer.ticket : answer),
        ),
      );

      recordAnswer(transaction, ticket);
      transaction.ticket = isSuccess(ticket) ? ticket : undefined;
    } else {
      yield* this.commit(transaction, machine, request);
    }
  }

  /** Makes a transaction that reads nothing again, at any site. */
  private *repeat(transaction: TrackedTransaction): Coroutine {
    const { random } = this.site;
    const { name, machines } = random.pick(this.workload.sites);
    const machine = random.pick(machines);
    const mutations = writesOf(transaction, []);
    const request = { ...blankCommit, mutations, ...extrasOf(transaction) };

    transaction.sites.push(name);
    recordAnswer(
      transaction,
      yield* ask<Committed>(machine, (services, reply) => services.commit(request, reply)),
    );
  }

  /** A commit with a request id is retried, through any member, while its outcome is unknown. */
  private *commit(
    transaction: TrackedTransaction,
    first: Machine,
    plain: CommitRequest,
  ): Coroutine {
    const { random, machines } = this.site;
    const isRetriable = random.happens(0.6);

    this.sequence += 1;

    const id = {
      client: `trader-${this.writer}`,
      sequence: this.sequence,
      acknowledged: 0,
      seen: plain.snapshot,
    };
    const request = { ...plain, requestId: isRetriable ? id : undefined };
    const called = {
      ...request,
      procedure: 'tally',
      args: String(transaction.number),
      readOnly: false,
      maxWaitMs: 0,
    };

    for (let sends = 0; sends < (isRetriable ? maxSends : 1); sends += 1) {
      const answer = yield* ask<Committed | CallResult>(
        sends === 0 ? first : random.pick(machines),
        (services, reply) =>
          transaction.kind === 'call'
            ? services.procedures.call(called, Math.floor(this.site.scheduler.nowMs), reply)
            : services.commit(request, reply),
      );

      if (recordAnswer(transaction, answer)) {
        const isElsewhere = answer instanceof Failure && answer.reason === 'WRONG_SITE';

        if (isElsewhere && sends === 0 && blindKinds.includes(transaction.kind)) {
          yield* this.repeat(transaction);
        }

        return;
      }
    }
  }
}

export function ask<Value>(
  machine: Machine,
  request: ServiceCall<Value>,
): Coroutine<CallAnswer<Value>> {
  return wait((done) => call(machine, request, done));
}

/** Records the answer in the transaction, and returns whether the outcome is now known. */
function recordAnswer(transaction: TrackedTransaction, answer: CallAnswer<unknown>): boolean {
  const isRefusal =
    answer instanceof Failure &&
    answer.reason !== 'OUTCOME_UNKNOWN' &&
    answer.reason !== 'REQUEST_FORGOTTEN';

  if (isSuccess(answer) && transaction.kind === 'payment') {
    transaction.sums.push(String((answer as Partial<Committed>).sums ?? ''));
  }

  transaction.isAcknowledged ||= isSuccess(answer);
  transaction.isRefused &&= isRefusal;

  return isRefusal || isSuccess(answer);
}
