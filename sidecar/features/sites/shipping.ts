/** Reads what the primary sends to a site that follows it. */

import { Failure } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import type { JournalRecord } from '../../state/history/journal.ts';
import { generationName } from '../../state/history/lineage.ts';
import { detailsLevel } from '../../state/history/record-details.ts';
import type { Row } from '../../state/writer.ts';
import type { PullRequest, PullResponse } from './exchange.ts';
import { recordForLevelZero, rowForLevelZero } from './level-zero.ts';
import { encodeShipment, type SnapshotPage } from './shipment.ts';

const maxPageRows = 5000;
const itemOverheadBytes = 16;

export const otherTerm: Failure = new Failure(
  'CHANGE_REFUSED',
  'The two sites are not in the same term yet.',
);

export function buildShipment(
  history: HistoryReader,
  { term, after: asked, through, level = 0 }: PullRequest,
  { maxBytes, maxStepBytes }: Readonly<Record<'maxBytes' | 'maxStepBytes', number>>,
  heldMs: number,
): PullResponse | Failure {
  const { journal, metadata } = history;

  if (!isInTerm(metadata.link, term)) {
    return otherTerm;
  }

  const hasKeys = level >= detailsLevel;
  const after = Math.max(asked, journal.start);
  const { taken, bytes, isAll } = takeSome(
    journal.recordsAfter(after),
    maxBytes,
    Infinity,
    sizeOfRecord,
  );
  const [first] = taken;

  // No exchange could carry this step. To the other site it has left the journal, so that site copies.
  if (first !== undefined && first.bytes.length > maxStepBytes) {
    const skipped = { term, asked, after: first.position, records: [], page: undefined };

    return { shipment: encodeShipment(skipped, 256), isLevel: false, heldMs, hasKeys };
  }

  const records =
    hasKeys || history.featureLevel < detailsLevel ? taken : taken.map(recordForLevelZero);
  const isLevel = isAll && after <= metadata.position;
  const copiedThrough = after === asked ? through : '';
  const mayCopy = isLevel && bytes <= maxBytes && copiedThrough !== undefined;
  const page = mayCopy ? pageAfter(history, copiedThrough, maxBytes, hasKeys) : undefined;
  const shipment = encodeShipment({ term, asked, after, records, page }, 256 + bytes);

  return { shipment, isLevel, heldMs, hasKeys };
}

export function isInTerm(link: LinkState | undefined, term: string): link is LinkState {
  return (
    link !== undefined &&
    generationName(link.lineage) === term &&
    generationName(link.target) === term
  );
}

function pageAfter(
  history: HistoryReader,
  after: Key,
  maxBytes: number,
  hasKeys: boolean,
): SnapshotPage {
  const rows = history.rowsAfter(after, hasKeys);
  const { taken, isAll } = takeSome(rows, maxBytes, maxPageRows, sizeOfRow);

  return { after, rows: hasKeys ? taken : taken.map(rowForLevelZero), isLast: isAll };
}

/** Takes items up to the limits, and always the first even if it is too large. */
function takeSome<Item>(
  items: Iterable<Item>,
  maxBytes: number,
  maxCount: number,
  sizeOf: (item: Item) => number,
): { taken: Item[]; bytes: number; isAll: boolean } {
  const taken: Item[] = [];
  let bytes = 0;

  for (const item of items) {
    const size = sizeOf(item) + itemOverheadBytes;

    if (taken.length > 0 && (bytes + size > maxBytes || taken.length >= maxCount)) {
      return { taken, bytes, isAll: false };
    }

    taken.push(item);
    bytes += size;
  }

  return { taken, bytes, isAll: true };
}

function sizeOfRecord({ bytes }: JournalRecord): number {
  return bytes.length;
}

function sizeOfRow({ key, value }: Row): number {
  return key.length + (value?.length ?? 0);
}
