import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { atMost, checkProcedureName, checkShape } from '../../shard/requests/checks.ts';
import type { CommitRequest } from '../../shard/requests/commit-request.ts';
import type { KeyReads } from '../../shard/requests/read-request.ts';
import { checked, Rejection } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import type { ConditionWaiter } from '../../shard/subscriptions/condition-waiter.ts';
import { markIfUntraced } from '../../state/history/applied-by-hand.ts';
import { type HistoryMetadata, isPrimary } from '../../state/history/history-metadata.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import type { MergeBatch, MergeSender, SendMerge } from '../../state/history/merge-batch.ts';
import { detailsLevel } from '../../state/history/record-details.ts';
import { mergeSettingsSchema } from '../../state/history/settings.ts';
import {
  mayBeApplied,
  parseTicket,
  withoutDetails,
} from '../../state/history/transaction-record.ts';
import { configureCommand, mergeCommand, resolutionCommand } from './commands.ts';
import { type ConflictPage, readConflicts } from './conflict-list.ts';
import { TentativeCommits, type Ticketed } from './tentative-commits.ts';
import { TentativeReads } from './tentative-reads.ts';

export interface MergeSettings {
  readonly tentative: boolean;
  readonly rules: { readonly prefix: Key; readonly policy: string; readonly procedure: string }[];
}

export interface TentativeOutcome {
  readonly outcome: 'pending' | 'applied' | 'conflict';
  readonly settlement: string;
}

/** Serves tentative commits and their outcomes, the conflict list, and the merge settings. */
export class MergeService {
  /** Reads that see this member's tentative commits as well as the committed state. */
  readonly tentativeReads: KeyReads;
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly waiter: ConditionWaiter;
  private readonly tentativeCommits: TentativeCommits;

  constructor(context: Context, shard: Shard, waiter: ConditionWaiter, sender: MergeSender) {
    this.context = context;
    this.shard = shard;
    this.waiter = waiter;
    this.tentativeCommits = new TentativeCommits(context, shard, sender);
    this.tentativeReads = new TentativeReads(context, shard, this.tentativeCommits);
  }

  get status(): { merging: MergeSettings; conflicts: number; tentative: number } {
    const { merging, conflicts } = this.shard.history.metadata;

    return { merging, conflicts, tentative: this.tentativeCommits.count };
  }

  /** Calls `listener` soon after each entry that merges diverged transactions. */
  onMerge(listener: () => void): () => void {
    return this.shard.applied.listen(({ commands }) => {
      if (commands.some(({ kind }) => kind === mergeCommand.kind)) {
        this.context.clock.defer(listener);
      }
    });
  }

  commitTentatively(request: CommitRequest, reply: Reply<Ticketed>): void {
    this.tentativeCommits.commit(request, reply);
  }

  awaitOutcome(ticket: string, maxWaitMs: number, reply: Reply<TentativeOutcome>): void {
    const id = parseTicket(ticket);
    const refusal =
      checked(() => atMost(maxWaitMs, limits.maxCallWaitMs, 'A wait', 'ms')) ??
      this.shard.localRefusal();

    if (refusal !== undefined || id === undefined) {
      reply(
        refusal ?? new Failure('INVALID_TOKEN', 'The ticket is not one that Quorate gave out.'),
      );

      return;
    }

    let outcome: TentativeOutcome = { outcome: 'pending', settlement: '' };

    const isKnown = (): boolean => {
      const { mergeOutcomes } = this.shard.history;

      if (mergeOutcomes.has(id)) {
        const settlement = mergeOutcomes.lossOf(id)?.settlement ?? '';

        outcome = { outcome: settlement === '' ? 'applied' : 'conflict', settlement };
      }

      return outcome.outcome !== 'pending';
    };

    this.waiter.until(isKnown, maxWaitMs, (result) =>
      reply(result instanceof Failure ? result : outcome),
    );
  }

  configure(asked: MergeSettings, reply: Reply<undefined>): void {
    const settings = checked(() => checkSettings(asked));

    if (settings instanceof Failure) {
      reply(settings);
    } else {
      this.shard.propose(configureCommand, { settings }, reply);
    }
  }

  listConflicts(after: string, limit: number, reply: Reply<ConflictPage>): void {
    const { shard, context } = this;
    const read = (): ConflictPage =>
      readConflicts(shard.history, after, limit, context.tuning.pageBytes);

    if (/^([0-9a-f]{12})?$/.test(after)) {
      reply(shard.localRefusal() ?? shard.guard(read));
    } else {
      reply(new Failure('INVALID_TOKEN', '`after` is not the `next` of a page of conflicts.'));
    }
  }

  resolveConflict(ticket: string, applies: boolean, reply: Reply<undefined>): void {
    const timeMs = this.context.clock.timeOfDay();

    if (parseTicket(ticket) === undefined) {
      reply(new Failure('NO_SUCH_CONFLICT', 'That is not the id of a conflict.'));
    } else {
      this.shard.propose(resolutionCommand, { ticket, applies, timeMs }, (failure) =>
        reply(failure?.reason === 'WRONG_SITE' ? this.withPrimary(failure) : failure),
      );
    }
  }

  private withPrimary(failure: Failure): Failure {
    const primary = this.shard.history.metadata.link?.target.at(-1)?.primary;

    return primary === undefined || primary === this.shard.history.site
      ? failure
      : new Failure(failure.reason, `${failure.message} The primary is ${primary}.`);
  }
}

/** Proposes merges to this group's own log. They succeed only at the primary site. */
export function mergeHere({ clock }: Context, shard: Shard): SendMerge {
  return (batch, reply) => {
    const { history } = shard;

    if (history.featureLevel >= detailsLevel) {
      const nowMs = clock.timeOfDay();
      const transactionRecords = batch.transactionRecords.map((record) =>
        markIfUntraced(record, nowMs),
      );

      shard.propose(mergeCommand, { ...batch, transactionRecords }, reply);
    } else if (isPrimary(history.metadata) && !history.isDeciding) {
      // Level 0 would drop a record as a repeat of an unmerged one, which may yet be dropped too.
      reply(new Failure('NOT_READY', 'The primary is still merging its own transactions.'));
    } else {
      shard.propose(mergeCommand, forLevelZero(history, batch), reply);
    }
  };
}

/** Level 0 cannot decode details, and would list a record that it cannot check under its old cause. */
function forLevelZero({ metadata, journal }: HistoryReader, batch: MergeBatch): MergeBatch {
  const { fork = Infinity } = batch;
  const isCertain = fork >= metadata.vouchedAfter || journal.covers(fork);
  const records = batch.transactionRecords.map(withoutDetails);

  return { ...batch, transactionRecords: isCertain ? records : records.map(mayBeApplied) };
}

function checkSettings(asked: MergeSettings): HistoryMetadata['merging'] {
  const settings = checkShape(mergeSettingsSchema, asked);

  for (const [index, { prefix, policy, procedure }] of settings.rules.entries()) {
    if (policy === 'procedure') {
      checkProcedureName(procedure);
    } else if (procedure !== '') {
      throw new Rejection(
        'INVALID_REQUEST',
        `A rule with the policy ${policy} names no procedure.`,
      );
    }

    if (settings.rules.findIndex((other) => other.prefix === prefix) < index) {
      throw new Rejection('INVALID_REQUEST', 'Two rules have the same prefix.', prefix);
    }
  }

  return settings;
}
