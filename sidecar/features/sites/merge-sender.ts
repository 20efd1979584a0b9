import { Failure } from '../../base/failure.ts';
import type { Shard } from '../../shard/shard.ts';
import { isPrimary } from '../../state/history/history-metadata.ts';
import { generationName } from '../../state/history/lineage.ts';
import type { MergeSender, SendMerge } from '../../state/history/merge-batch.ts';
import { withoutDetails } from '../../state/history/transaction-record.ts';
import { encodeTransactionRecords } from '../../state/history/transaction-record-codec.ts';
import { doneSchema, type SiteClient } from './exchange.ts';

/** Sends transaction records to the group that merges them: this one, or the primary site's. */
export function createMergeSender(
  shard: Shard,
  client: SiteClient,
  mergeHere: SendMerge,
  localBatchBytes: number,
): MergeSender {
  return {
    get batchBytes() {
      return isPrimary(shard.history.metadata) ? localBatchBytes : client.batchSizes.merge.bytes;
    },

    maySend(readRevision) {
      const { metadata, outbox } = shard.history;
      const phase = metadata.link?.phase;

      return (
        phase !== 'joining' &&
        phase !== 'handing-back' &&
        shard.writeRefusal() === undefined &&
        (outbox.head()?.revision ?? Infinity) > readRevision
      );
    },

    send(batch, reply) {
      const { link } = shard.history.metadata;
      const { transactionRecords, fork, atLeast = 0 } = batch;

      if (link === undefined || link.phase === 'primary') {
        mergeHere(batch, reply);

        return;
      }

      const root = link.target[0]?.id ?? '';
      const term = generationName(link.target);
      const deeds = encodeTransactionRecords(transactionRecords.map(withoutDetails));
      const details = transactionRecords.map((record) => record.details ?? null);
      const request = { kind: 'merge', root, term, deeds, details, fork, atLeast } as const;

      client.ask(link.target.at(-1)?.primary ?? '', request, doneSchema, (answer) =>
        reply(answer instanceof Failure ? answer : undefined),
      );
    },
  };
}
