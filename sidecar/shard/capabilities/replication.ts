import type { Reply } from '../../base/failure.ts';
import type { Command } from '../../state/command.ts';
import type { Outcome } from '../../state/outcome.ts';
import type { SpeculativeLookup } from '../../state/transactions/speculative-values.ts';
import type { Retriable, Transaction } from '../../state/transactions/transaction.ts';
import type { StageListener } from '../requests/commit-request.ts';

export interface SubmitOptions {
  readonly onStage?: StageListener | undefined;
  /** How much of a batch it fills, if it is slower to apply than its size says. */
  readonly share?: number | undefined;
}

/** For a feature that makes transactions itself, and so takes part in the replication protocols. */
export interface Replication {
  /** The replication protocol in force. */
  readonly protocol: string;
  readonly memberCount: number;
  /** Some transaction has priority on its keys, so writes may have to wait. */
  readonly isBackingOff: boolean;
  /** Whether the transaction's writes must wait. If so, `proceed` is called when they need not. */
  holdsBack(transaction: Transaction, bytes: number, proceed: () => void): boolean;
  /** What has become of an earlier send of a request, if this member knows. It reads the store. */
  knownOutcome(request: Retriable): Outcome | undefined;
  /** Sends a transaction to the log in the form that the protocol gives it. */
  send(transaction: Transaction, bytes: number, reply: Reply<Outcome | undefined>): void;
  /** Sends a command to the log as it is. */
  submit(
    command: Command,
    bytes: number,
    reply: Reply<Outcome | undefined>,
    options?: SubmitOptions,
  ): void;
  setPrimaryExecutor(executor: PrimaryExecutor): void;
}

/** Under `primary-backup`, runs commands on the leader as their entry is given its position. */
export interface PrimaryExecutor {
  beginEntry(): void;
  /** Returns what is to stand in the log: the command itself, or what came of running it. */
  execute(command: Command, pending: PendingState): Command;
}

/** On the leader: what the entries that have a position, but are not applied yet, will write. */
export interface PendingState {
  readonly speculativeValue: SpeculativeLookup;
  /** Adds the likely writes of a command that stays in the log as it is. */
  expect(transaction: Transaction): void;
}
