import { type BinaryCommandType, jsonCommand } from '../../state/command.ts';
import type { MergeBatch } from '../../state/history/merge-batch.ts';
import { mergeSettingsSchema } from '../../state/history/settings.ts';
import {
  readTransactionRecord,
  writeTransactionRecord,
} from '../../state/history/transaction-record-codec.ts';

/** Merges a batch of transaction records from a diverged history. */
export interface MergeCommand extends MergeBatch {
  readonly kind: 'merge';
}

/** Closes a conflict. With `applies`, the losing transaction's writes take effect after all. */
export interface ResolutionCommand {
  readonly kind: 'resolution';
  readonly ticket: string;
  readonly applies: boolean;
  readonly timeMs: number;
}

export const mergeCommand: BinaryCommandType<MergeCommand> = {
  kind: 'merge',
  tag: 10,
  level: 0,
  scope: 'history',
  write(writer, { transactionRecords, fork, atLeast = 0 }) {
    writer.list(transactionRecords, writeTransactionRecord);
    writer.optional(fork, (_, position) => writer.u48(position));
    writer.u48(atLeast);
  },
  read: (reader) => ({
    kind: 'merge',
    transactionRecords: reader.list(readTransactionRecord),
    fork: reader.optional(() => reader.u48()),
    atLeast: reader.u48(),
  }),
};

export const resolutionCommand: BinaryCommandType<ResolutionCommand> = {
  kind: 'resolution',
  tag: 11,
  level: 0,
  scope: 'history',
  write(writer, { ticket, applies, timeMs }) {
    writer.key(ticket);
    writer.u8(Number(applies));
    writer.u48(timeMs);
  },
  read: (reader) => ({
    kind: 'resolution',
    ticket: reader.key(),
    applies: reader.flag(),
    timeMs: reader.u48(),
  }),
};

/** Sets the merge rules, and whether tentative commits are allowed. */
export const configureCommand = jsonCommand({
  kind: 'configure',
  level: 0,
  scope: 'history',
  fields: { settings: mergeSettingsSchema },
});
