import type { ProcedureInput } from '../base/sandbox.ts';
import type { KeyReader } from '../storage/mvcc/store.ts';
import type { StepBudget } from './step-budget.ts';
import type { Transaction } from './transactions/transaction.ts';

/** Runs a stored procedure inside the state machine, for a feature that lets users supply logic. */
export interface ProcedureRunner {
  /** Returns the transaction that the procedure produces on `keys`, and charges the budget. */
  runOn(keys: KeyReader, procedure: string, input: ProcedureInput, budget: StepBudget): Transaction;
}
