/**
 * Certifies one transaction record against this history, and applies the merge rules if it
 * conflicts. It only decides: `merger.ts` makes the changes.
 */

import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { Conflict } from '../../state/history/conflict.ts';
import type { History } from '../../state/history/history.ts';
import { Digester, findMismatches, type Mismatch } from '../../state/history/read-evidence.ts';
import { longestMatch, type Rule } from '../../state/history/settings.ts';
import {
  type ConflictCause,
  mutationsOf,
  type TransactionRecord,
  ticketOf,
} from '../../state/history/transaction-record.ts';
import type { ProcedureRunner } from '../../state/procedure-runner.ts';
import type { StepBudget } from '../../state/step-budget.ts';
import { Effects } from '../../state/transactions/effects.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';
import { contentOf } from '../../storage/mvcc/record.ts';

const maxListedKeys = 16;
/** The steps charged to the entry's budget for each key that is scanned to check a read range. */
const stepsPerKey = 50;

export interface MergeDecision {
  /** Undefined if the transaction passed certification. */
  readonly conflict: Conflict | undefined;
  /** The result of the transaction's own writes on this history, if they take effect. */
  readonly effects?: Effects;
  /** The writes and messages of a merge procedure, which replace the transaction's own. */
  readonly substitute?: { readonly effects: Effects; readonly messages: Transaction['messages'] };
}

export class ConflictResolver {
  private readonly history: History;
  private readonly procedures: ProcedureRunner;

  constructor(history: History, procedures: ProcedureRunner) {
    this.history = history;
    this.procedures = procedures;
  }

  decide(transactionRecord: TransactionRecord, budget: StepBudget): MergeDecision {
    const { mergedState } = this.history;

    if (transactionRecord.knownConflict !== undefined) {
      return {
        conflict: keptSurvivor(
          transactionRecord,
          transactionRecord.knownConflict,
          transactionRecord.writes.length > 0
            ? transactionRecord.writes
            : (transactionRecord.details?.expiries ?? []),
        ),
      };
    }

    const survey = new Digester(mergedState);
    const changed = findMismatches(survey, transactionRecord);
    const effects = Effects.of(mergedState, mutationsOf(transactionRecord));

    budget.charge({ steps: stepsPerKey * survey.keyCount, image: undefined });

    if (effects.kind === 'effects' && changed.length === 0) {
      return { conflict: undefined, effects };
    }

    const failedAdds = effects.kind === 'aborted' ? [{ key: effects.key, isRange: false }] : [];
    const mismatches = changed.length > 0 ? changed : failedAdds;
    const conflict = keptSurvivor(
      transactionRecord,
      changed.length > 0 ? 'changed' : 'bounds',
      mismatches,
    );
    const rule = this.ruleFor(mismatches);

    if (rule?.policy === 'last-writer-wins' && effects.kind === 'effects') {
      return this.applyLastWriterWins(conflict, mismatches, effects);
    }

    return rule?.policy === 'procedure'
      ? this.runMergeProcedure(rule, conflict, budget)
      : { conflict };
  }

  /**
   * A transaction wins or loses as a whole, so a rule applies only if all conflicting keys have it.
   */
  private ruleFor(mismatches: readonly Mismatch[]): Rule | undefined {
    const { rules } = this.history.metadata.merging;
    const [first, ...others] = mismatches.map(({ key }) => longestMatch(rules, key));
    const isSame = (other: Rule | undefined): boolean =>
      other?.policy === first?.policy && other?.procedure === first?.procedure;

    return others.every(isSame) ? first : undefined;
  }

  private applyLastWriterWins(
    conflict: Conflict,
    mismatches: readonly Mismatch[],
    effects: Effects,
  ): MergeDecision {
    const { history } = this;
    const displaced: Conflict['displaced'][number][] = [];
    let bytes = 0;

    for (const { key, isRange } of mismatches) {
      const record = history.mergedState.latest(key);

      bytes += key.length + (record?.length ?? 0);

      if (
        isRange ||
        bytes > limits.maxDisplacedBytes ||
        history.writeTimeOf(key) >= conflict.transactionRecord.timeMs
      ) {
        return { conflict };
      }

      displaced.push({ key, value: record ? contentOf(record) : null });
    }

    return { conflict: { ...conflict, settlement: 'last-writer', displaced }, effects };
  }

  /**
   * If the procedure is missing or fails, the existing data stays and the transaction is listed as
   * an ordinary conflict, so it is never lost.
   */
  private runMergeProcedure(
    { procedure }: Rule,
    conflict: Conflict,
    budget: StepBudget,
  ): MergeDecision {
    const { mergedState } = this.history;
    const args = Buffer.from(JSON.stringify(argumentsOf(conflict)));

    if (args.length > limits.maxValueBytes) {
      return { conflict };
    }

    const { timeMs, id } = conflict.transactionRecord;
    const input = { args, timeMs, seed: id.origin };
    const { mutations, messages, procedureResult } = this.procedures.runOn(
      mergedState,
      procedure,
      input,
      budget,
    );
    const effects = Buffer.isBuffer(procedureResult)
      ? Effects.of(mergedState, mutations)
      : undefined;

    return effects?.kind === 'effects'
      ? { conflict: { ...conflict, settlement: 'procedure' }, substitute: { effects, messages } }
      : { conflict };
  }
}

function keptSurvivor(
  transactionRecord: TransactionRecord,
  cause: ConflictCause,
  mismatches: readonly { key: Key }[],
): Conflict {
  const keys = mismatches.slice(0, maxListedKeys).map(({ key }) => key);

  return { transactionRecord, cause, keys, settlement: 'kept-survivor', displaced: [] };
}

function argumentsOf({ transactionRecord, cause, keys }: Conflict): object {
  const ofKey = (key: Key): string | number[] => inJson(Buffer.from(key, 'latin1'));

  return {
    id: ticketOf(transactionRecord.id),
    timeMs: transactionRecord.timeMs,
    cause,
    keys: keys.map(ofKey),
    writes: transactionRecord.writes.map(({ key, value, addition }) => ({
      key: ofKey(key),
      value: value && inJson(value),
      delta: addition && String(addition.delta),
    })),
    messages: transactionRecord.messages.map(({ topic, data }) => ({
      topic: ofKey(topic),
      data: inJson(data),
    })),
  };
}

/** Returns a string if the bytes are valid UTF-8, and otherwise an array of numbers. */
function inJson(bytes: Buffer): string | number[] {
  const text = bytes.toString();

  return Buffer.from(text).equals(bytes) ? text : [...bytes];
}
