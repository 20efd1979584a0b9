/**
 * Decides which messages of a step this site delivers, so that its topics get each commit's once.
 *
 * Most steps arrive once, and need no note. But a site delivers its own commits before they are
 * merged, a fork or an abandoned copy brings steps a second time, and one request can be committed
 * under two ids. The notes for those cases are rows of this site alone. Whatever a site has
 * delivered has either a note, or a step in its journal that gets one at a fork.
 */

import type { Key } from '../../base/key.ts';
import { rangeOf } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, numberKey } from '../../storage/mvcc/record.ts';
import type { Store } from '../../storage/mvcc/store.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import type { Coordination } from '../coordination/coordination.ts';
import type { Duplicates } from '../transactions/duplicates.ts';
import type { Transaction } from '../transactions/transaction.ts';
import type { HistoryMetadata } from './history-metadata.ts';
import type { HistoryStep } from './journal.ts';
import { keyOfRecordId } from './merge-outcomes.ts';
import { numberIn } from './number-rows.ts';
import { hasMessageAt } from './reconstruction.ts';
import { detailsLevel } from './record-details.ts';
import { type Delivery, digestOfMessages, RequestNotes } from './request-notes.ts';
import { crossesSites } from './settings.ts';
import { parseTicket, type TransactionRecord } from './transaction-record.ts';

/** Then a record's id: some step of that record has been delivered. Written at feature level 0. */
const byStep = '';
/** Then a record's id: the record's own messages have been delivered. */
const byOriginal = 'o';
/** Then a record's id: those of a merge procedure that ran in its place have been. */
const bySubstitute = 's';
/** Then a digest of messages and a record's id: another id may stand for the same commit. */
const inDoubt = 'u';
/** Then a topic. Holds the revision of its last message from a commit that has no record. */
const unrecorded = 'l';

const nothing = Buffer.alloc(0);

interface DeliveryParts {
  readonly store: Store;
  readonly metadata: HistoryMetadata;
  readonly duplicates: Pick<Duplicates, 'keyLifeMs'>;
  readonly coordination: Pick<Coordination, 'featureLevel'>;
}

export class DeliveredMessages {
  private readonly parts: DeliveryParts;
  private readonly table: Table;
  private readonly requests: RequestNotes;

  constructor(parts: DeliveryParts) {
    this.parts = parts;
    this.table = parts.store.table(columnFamilies.deliveredRecords);
    this.requests = new RequestNotes(this.table, parts.metadata, parts.duplicates);
  }

  /** The step's messages that are meant for this site, and that it has not delivered already. */
  take(step: HistoryStep): Transaction['messages'] {
    const { link } = this.parts.metadata;
    const { transactionRecord: record, isVerbatim } = step;
    const messages = this.meantForHere(record, messagesOf(step));

    if (record === undefined || messages.length === 0 || !(link || this.hasNotes)) {
      return messages;
    }

    const id = keyOfRecordId(record.id);

    if (
      this.has(byStep + id) ||
      (isVerbatim ? this.isDelivered(record) : this.has(bySubstitute + id))
    ) {
      return [];
    }

    const owed = this.hasNotes ? this.requests.owed({ record, messages, isVerbatim }) : messages;

    // This site may have had the same messages already, under the id of their commit.
    // One that was found in this site's own topic has been looked up there.
    if (link && owed.length > 0 && record.details?.untracedByMs) {
      const wasLookedUp = record.details.isInTopic && record.site === link.settings.site;

      link.messageGaps += wasLookedUp ? 0 : 1;
    }

    // The other sites may have the record too, and bring it again if this group rejoins them.
    if (link === undefined && record.site !== '') {
      this.noteStep(step);
    }

    return owed;
  }

  /** The messages of a new commit, less those delivered for another commit of the same request. */
  owedBy(record: TransactionRecord): Transaction['messages'] {
    return this.hasNotes ? this.requests.owed(originalOf(record)) : record.messages;
  }

  /** Notes a step that has been delivered, and that may arrive again. */
  noteStep(step: Omit<HistoryStep, 'rows'>): void {
    const { transactionRecord: record, isVerbatim } = step;

    if (record === undefined) {
      return;
    }

    if (!this.hasNotes) {
      this.table.put(byStep + keyOfRecordId(record.id), nothing);
    } else if (messagesOf(step).length > 0) {
      const messages = this.meantForHere(record, messagesOf(step));

      for (const id of isVerbatim ? idsOf(record) : [keyOfRecordId(record.id)]) {
        this.table.put((isVerbatim ? byOriginal : bySubstitute) + id, nothing);
      }

      this.requests.note({ record, messages, isVerbatim });
    }
  }

  /** Notes a record whose messages were delivered as it committed. */
  noteOriginal(record: TransactionRecord): void {
    if (this.hasNotes) {
      this.noteStep({ transactionRecord: record, isVerbatim: true, messages: [] });
    }
  }

  noteUnrecorded(messages: Transaction['messages']): void {
    for (const topic of new Set(messages.map((message) => message.topic))) {
      this.table.put(unrecorded + topic, Buffer.from(numberKey(this.parts.store.revision)));
    }
  }

  /** Zero if the topic has had no such message. */
  lastUnrecordedOn(topic: Key): number {
    const note = this.table.get(unrecorded + topic);

    return note === undefined ? 0 : numberIn(note);
  }

  /** Notes a record that the ended epoch may have committed under another id. */
  noteInDoubt(record: TransactionRecord): void {
    if (this.hasNotes && record.messages.length > 0) {
      this.table.put(inDoubt + this.digestOf(record) + keyOfRecordId(record.id), nothing);
    }
  }

  /** Drops the notes of a record of this site, as the step with its messages enters the journal. */
  forget(record: TransactionRecord): void {
    const id = keyOfRecordId(record.id);

    if (record.messages.length === 0) {
      return;
    }

    this.table.delete(byOriginal + id);
    this.requests.forget(originalOf(record));

    if (this.parts.metadata.recoveredAt !== undefined) {
      this.table.delete(inDoubt + this.digestOf(record) + id);
    }
  }

  /**
   * Level 0 must store what the first release does, which is only notes of steps. A group that has
   * been unlinked still meets the records of sites, as conflicts and in diverged copies.
   */
  private get hasNotes(): boolean {
    const { coordination, metadata } = this.parts;

    return (
      coordination.featureLevel >= detailsLevel && (metadata.link ?? metadata.former) !== undefined
    );
  }

  private meantForHere(
    record: TransactionRecord | undefined,
    messages: Transaction['messages'],
  ): Transaction['messages'] {
    const settings = this.parts.metadata.link?.settings;

    return settings === undefined || record?.site === settings.site
      ? messages
      : messages.filter(({ topic }) => crossesSites(settings, topic));
  }

  private isDelivered(record: TransactionRecord): boolean {
    const { link, recoveredAt, hasNotesFromStart } = this.parts.metadata;

    if (this.hasNotes && idsOf(record).some((id) => this.has(byOriginal + id))) {
      return true;
    }

    if (link !== undefined && record.site !== link.settings.site) {
      return false;
    }

    if (record.details?.isInTopic) {
      return this.isInTopic(record);
    }

    // A record that says that it was delivered here may be of an ended epoch, or of a group that
    // this one replaces, so it is believed only by a group that may have delivered it at level 0.
    return link === undefined || hasNotesFromStart || recoveredAt !== undefined
      ? this.takeInDoubt(record)
      : record.isDelivered;
  }

  /** The id of a record that was made from a topic has the message's revision as its sequence. */
  private isInTopic({ id, details, messages }: TransactionRecord): boolean {
    const { store, metadata } = this.parts;
    const { sequence: revision } = parseTicket(details?.resolves ?? '') ?? id;

    return messages.every(
      (message) => hasMessageAt(store, revision, message) ?? metadata.link !== undefined,
    );
  }

  private takeInDoubt(record: TransactionRecord): boolean {
    const [match] = this.table.range(rangeOf('', '', inDoubt + this.digestOf(record)));

    if (match !== undefined) {
      this.table.delete(match[0]);
      this.noteOriginal(record);
    }

    return match !== undefined;
  }

  private digestOf(record: TransactionRecord): Key {
    return digestOfMessages(this.parts.metadata, record);
  }

  private has(key: Key): boolean {
    return this.table.get(key) !== undefined;
  }
}

/** A record that applies a conflict has the same messages as the record that first lost. */
function idsOf({ id, details }: TransactionRecord): Key[] {
  const resolved = parseTicket(details?.resolves ?? '');

  return (resolved ? [id, resolved] : [id]).map(keyOfRecordId);
}

function messagesOf(step: Omit<HistoryStep, 'rows'>): Transaction['messages'] {
  return (step.isVerbatim ? step.transactionRecord?.messages : undefined) ?? step.messages;
}

function originalOf(record: TransactionRecord): Delivery {
  return { record, messages: record.messages, isVerbatim: true };
}
