import type { Reply } from '../../base/failure.ts';
import type { Command } from '../../state/command.ts';
import type { Outcome } from '../../state/outcome.ts';
import type { SpeculativeLookup } from '../../state/transactions/speculative-values.ts';
import type { Retriable, Transaction } from '../../state/transactions/transaction.ts';
import type { StageListener } from '../requests/commit-request.ts';

export interface SubmitOptions {
  readonly onStage?: StageListener | undefined;
  /** The fraction of a batch that the command counts for, if it is slow to apply for its size. */
  readonly share?: number | undefined;
}

/**
 * For a feature that builds transactions itself, and so takes part in the replication protocols.
 */
export interface Replication {
  /** The replication protocol in force. */
  readonly protocol: string;
  readonly memberCount: number;
  /** A priority claim is active or writes are being held, so a new write may have to wait. */
  readonly isBackingOff: boolean;
  /** Whether the transaction must wait for a priority claim. If so, `proceed` is called after. */
  holdsBack(transaction: Transaction, bytes: number, proceed: () => void): boolean;
  /** The outcome of an earlier attempt at the request, if known here. It reads the store. */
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
  /** Returns the command to log: the original, or the result of running it. */
  execute(command: Command, pending: PendingState): Command;
}

/** On the leader: the expected writes of entries that have a position but are not yet applied. */
export interface PendingState {
  readonly speculativeValue: SpeculativeLookup;
  /** Adds the expected writes of a command that is logged unchanged. */
  expect(transaction: Transaction): void;
}
