/** The forms in which a transaction enters the log, and the votes and decisions that follow it. */

import type { BinaryCommandType, Command } from '../command.ts';
import type { ActionRegistry } from '../coordination/action-registry.ts';
import { type Abort, readAbort, writeAbort } from '../outcome.ts';
import type { Transaction } from './transaction.ts';
import { readTransaction, writeTransaction } from './transaction-codec.ts';

/** The first phase of two-phase commit. */
export interface Prepare {
  readonly kind: 'prepare';
  readonly transaction: Transaction;
}

/** The second phase of two-phase commit, for all of a coordinator's prepares up to a number. */
export interface Decision {
  readonly kind: 'decision';
  readonly coordinator: string;
  readonly through: number;
}

/**
 * A transaction whose reads stay on its sender, which certifies them and logs the result as a
 * `Vote`. It must be the first command of its batch.
 */
export interface VotingTransaction {
  readonly kind: 'votingTransaction';
  readonly transaction: Transaction;
}

/** The result of certifying the voting transaction at `position`. It has a batch to itself. */
export interface Vote {
  readonly kind: 'vote';
  readonly position: number;
  readonly objection: Abort | undefined;
}

export const votingTransactionTag = 8;

export const decisionCommand: BinaryCommandType<Decision> = {
  kind: 'decision',
  tag: 7,
  level: 0,
  // A decision does write keys, but the leader certifier accounts for them through the `prepare`,
  // for as long as that is undecided.
  scope: 'feature',
  write(writer, { coordinator, through }) {
    writer.key(coordinator);
    writer.u48(through);
  },
  read: (reader) => ({ kind: 'decision', coordinator: reader.key(), through: reader.u48() }),
};

export const voteCommand: BinaryCommandType<Vote> = {
  kind: 'vote',
  tag: 9,
  level: 0,
  scope: 'feature',
  write(writer, { position, objection }) {
    writer.u48(position);
    writer.optional(objection, writeAbort);
  },
  read: (reader) => ({
    kind: 'vote',
    position: reader.u48(),
    objection: reader.optional(readAbort),
  }),
};

export function transactionCommand(actions: ActionRegistry): BinaryCommandType<Transaction> {
  return {
    kind: 'transaction',
    tag: 1,
    level: 0,
    scope: 'keys',
    write: writeTransaction,
    read: (reader) => readTransaction(reader, actions),
  };
}

export function prepareCommand(actions: ActionRegistry): BinaryCommandType<Prepare> {
  return {
    kind: 'prepare',
    tag: 6,
    level: 0,
    scope: 'keys',
    write: (writer, { transaction }) => writeTransaction(writer, transaction),
    read: (reader) => ({ kind: 'prepare', transaction: readTransaction(reader, actions) }),
  };
}

export function votingTransactionCommand(
  actions: ActionRegistry,
): BinaryCommandType<VotingTransaction> {
  return {
    kind: 'votingTransaction',
    tag: votingTransactionTag,
    level: 0,
    scope: 'keys',
    write: (writer, { transaction }) =>
      writeTransaction(writer, { ...transaction, readKeys: [], readRanges: [] }),
    read: (reader) => ({
      kind: 'votingTransaction',
      transaction: readTransaction(reader, actions),
    }),
  };
}

export function isTransaction(command: Command): command is Transaction {
  return command.kind === 'transaction';
}

export function isVotingTransaction(command: Command): command is VotingTransaction {
  return command.kind === 'votingTransaction';
}

/** The transaction that a command is, or carries. */
export function transactionIn(command: Command): Transaction | undefined {
  return isTransaction(command) ? command : (command as Partial<Prepare>).transaction;
}
