/** The conflict list, the outcomes of tentative commits, and the rules that decide both. */

import type { Key } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import type {
  Conflict,
  ConflictPage,
  MergeSettings,
  TentativeOutcome,
  Written,
} from '../../services/merging/contract.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { atMost, checkShape, textOf } from '../../shard/requests/checks.ts';
import { checkProcedureName } from '../../shard/requests/commit-request.ts';
import { checked, Rejection } from '../../shard/requests/rejection.ts';
import { decodeConflict } from '../../state/history/conflict.ts';
import { mergeSettingsSchema } from '../../state/history/settings.ts';
import { parseTicket, ticketOf } from '../../state/history/transaction-record.ts';
import { endOfKeys, successor } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, contentOf } from '../../storage/mvcc/record.ts';

const resolutionBytes = 128;
const nothing = Buffer.alloc(0);

export function configureMerging(
  toolkit: Toolkit,
  asked: MergeSettings,
  reply: Reply<undefined>,
): void {
  const settings = checked(() => {
    const valid = checkShape(mergeSettingsSchema, asked);

    for (const [index, { prefix, policy, procedure }] of valid.rules.entries()) {
      if (policy === 'procedure') {
        checkProcedureName(procedure);
      } else if (procedure !== '') {
        throw new Rejection(
          'INVALID_REQUEST',
          `A rule with the policy ${policy} names no procedure.`,
        );
      }

      if (valid.rules.findIndex((other) => other.prefix === prefix) < index) {
        throw new Rejection('INVALID_REQUEST', 'Two rules have the same prefix.', prefix);
      }
    }

    return valid;
  });

  if (settings instanceof Failure) {
    reply(settings);
  } else {
    toolkit.direct({ to: 'configure', settings }, reply);
  }
}

export function awaitOutcome(
  toolkit: Toolkit,
  ticket: string,
  maxWaitMs: number,
  reply: Reply<TentativeOutcome>,
): void {
  const id = parseTicket(ticket);
  const refusal =
    checked(() => atMost(maxWaitMs, limits.maxCallWaitMs, 'A wait', 'ms')) ??
    toolkit.readiness.localRefusal();

  if (refusal !== undefined || id === undefined) {
    reply(refusal ?? new Failure('INVALID_TOKEN', 'The ticket is not one that Quorate gave out.'));
    return;
  }

  let outcome: TentativeOutcome = { outcome: 'pending', settlement: '' };

  const isKnown = (): boolean => {
    const { mergeOutcomes } = toolkit.history;

    if (mergeOutcomes.has(id)) {
      const settlement = mergeOutcomes.lossOf(id)?.settlement ?? '';

      outcome = { outcome: settlement === '' ? 'applied' : 'conflict', settlement };
    }

    return outcome.outcome !== 'pending';
  };

  toolkit.conditionWaiter.until(isKnown, maxWaitMs, (result) =>
    reply(result instanceof Failure ? result : outcome),
  );
}

export function listConflicts(
  toolkit: Toolkit,
  after: string,
  limit: number,
): ConflictPage | Failure {
  const { context, engine, readiness, history } = toolkit;

  const readPage = (): ConflictPage => {
    const range = { start: successor(after), end: endOfKeys };
    const conflicts: Conflict[] = [];
    let last = '';
    let bytes = 0;

    for (const [key, record] of history.store.table(columnFamilies.conflicts).range(range)) {
      bytes += record.length;

      if (
        conflicts.length > 0 &&
        (conflicts.length === limit || bytes > context.tuning.pageBytes)
      ) {
        return { conflicts, next: last };
      }

      conflicts.push(describe(contentOf(record)));
      last = key;
    }

    return { conflicts, next: '' };
  };

  if (!/^([0-9a-f]{12})?$/.test(after)) {
    return new Failure('INVALID_TOKEN', '`after` is not the `next` of a page of conflicts.');
  }

  return readiness.localRefusal() ?? engine.replica.guard(readPage);
}

export function resolveConflict(
  toolkit: Toolkit,
  ticket: string,
  applies: boolean,
  reply: Reply<undefined>,
): void {
  const timeMs = toolkit.context.clock.timeOfDay();

  if (parseTicket(ticket) === undefined) {
    reply(new Failure('NO_SUCH_CONFLICT', 'That is not the id of a conflict.'));
  } else {
    toolkit.submit({ kind: 'resolution', ticket, applies, timeMs }, resolutionBytes, reply);
  }
}

function describe(stored: Buffer): Conflict {
  const { transactionRecord, cause, keys, settlement, displaced } = decodeConflict(stored);

  return {
    id: ticketOf(transactionRecord.id),
    origin: transactionRecord.place,
    timeMs: transactionRecord.timeMs,
    cause,
    keys: [...keys],
    settlement,
    writes: transactionRecord.writes.map(({ key, value, addition }) =>
      written(key, value, addition?.delta),
    ),
    messages: transactionRecord.messages.map(({ topic, data }) => ({ topic: textOf(topic), data })),
    displaced: displaced.map(({ key, value }) => written(key, value)),
    tasks: transactionRecord.tasks.map(({ kind: _, ...task }) => ({
      ...task,
      queue: textOf(task.queue),
    })),
  };
}

function written(key: Key, value: Buffer | null, delta?: bigint): Written {
  return { key, value: value ?? nothing, deleted: value === null, delta: String(delta ?? '') };
}
