import { Failure, type Reply } from '../../base/failure.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import type { Merge } from '../../state/command.ts';
import { isPrimary } from '../../state/history/history-metadata.ts';
import { transactionRecordBytes } from '../../state/history/transaction-record.ts';
import { encodeTransactionRecords } from '../../state/history/transaction-record-codec.ts';
import { ask, doneSchema } from './exchange.ts';

export type Parcel = Pick<Merge, 'deeds'> & Partial<Pick<Merge, 'fork' | 'atLeast'>>;

/** Whether this member can have deeds merged now, after all that its site had done by a revision. */
export function mayDeliver({ history, link, readiness }: Toolkit, restsOn: number): boolean {
  return (
    link?.phase !== 'joining' &&
    link?.phase !== 'handing-back' &&
    readiness.writeRefusal() === undefined &&
    (history.outbox.head()?.revision ?? Infinity) > restsOn
  );
}

/** Takes deeds to the group that merges, and replies once they have been. They may be sent twice. */
export function deliver(toolkit: Toolkit, parcel: Parcel, reply: Reply<undefined>): void {
  const { link, history } = toolkit;
  const { deeds: transactionRecords, fork, atLeast = 0 } = parcel;

  if (link === undefined || isPrimary(history.historyMetadata)) {
    mergeHere(toolkit, parcel, reply);
    return;
  }

  const root = link.target[0]?.id ?? '';
  const request = {
    kind: 'merge',
    root,
    deeds: encodeTransactionRecords(transactionRecords),
    fork,
    atLeast,
  } as const;

  ask(toolkit, link.target.at(-1)?.primary ?? '', request, doneSchema, (answer) =>
    reply(answer instanceof Failure ? answer : undefined),
  );
}

export function mergeHere(toolkit: Toolkit, parcel: Parcel, reply: Reply<undefined>): void {
  const { deeds: transactionRecords, fork, atLeast = 0 } = parcel;
  const bytes = transactionRecords.reduce(
    (sum, transactionRecord) => sum + transactionRecordBytes(transactionRecord),
    32,
  );

  toolkit.submit({ kind: 'merge', deeds: transactionRecords, fork, atLeast }, bytes, reply);
}
