import { ByteWriter } from '../../base/bytes.ts';
import { KiB } from '../../base/limits.ts';
import { endOfKeys } from '../../store/ranges.ts';
import { contentOf, numberKey, spaces } from '../../store/record.ts';
import type { Store } from '../../store/store.ts';
import type { Table } from '../../store/table.ts';
import { type Deed, deedBytes, withoutReads } from '../merging/deed.ts';
import { readDeed, writeDeed } from '../merging/deed-codec.ts';
import type { Standing } from '../merging/standing.ts';
import { BatchReader } from '../transaction-codec.ts';

const aheadBytes = 64 * KiB;

export interface Unmerged {
  /** Where it took effect on this site. */
  readonly revision: number;
  readonly deed: Deed;
}

/** This site's deeds, in order, until it has seen what the primary made of them. */
export class Outbox {
  private readonly store: Store;
  private readonly table: Table;
  private readonly state: Standing['outbox'];
  /** The oldest few, since each step that is merged asks for the head. */
  private ahead: Unmerged[] = [];

  constructor(store: Store, standing: Standing) {
    this.store = store;
    this.table = store.table(spaces.outbox);
    this.state = standing.outbox;
  }

  head(): Unmerged | undefined {
    if (this.ahead.length === 0 && this.state.size > 0) {
      let bytes = 0;

      for (const unmerged of this.after(0)) {
        this.ahead.push(unmerged);
        bytes += deedBytes(unmerged.deed);

        if (bytes >= aheadBytes) {
          break;
        }
      }
    }

    return this.ahead[0];
  }

  *after(after: number): Generator<Unmerged> {
    const { settledThrough, doubtedAfter, doubtedThrough } = this.state;
    const start = numberKey(Math.max(after, settledThrough) + 1);

    for (const [key, record] of this.table.range({ start, end: endOfKeys })) {
      const revision = Number.parseInt(key, 16);
      const read = readDeed(new BatchReader(contentOf(record)));
      const deed = { ...read, place: `site ${read.site}` };
      const isDoubted = doubtedAfter < revision && revision <= doubtedThrough;

      yield { revision, deed: isDoubted ? withoutReads(deed, 'inexact') : deed };
    }
  }

  /** At the present revision. */
  add(deed: Deed, isNumbered: boolean): void {
    const writer = new ByteWriter(deedBytes(deed));

    writeDeed(writer, deed);
    this.table.replace(numberKey(this.store.revision), undefined, writer.finish());
    this.state.size += 1;

    if (isNumbered) {
      Object.assign(this.state, deed.id);
    }
  }

  /** Only the head. */
  remove({ revision }: Unmerged): void {
    this.ahead.shift();
    this.table.delete(numberKey(revision));
    this.state.settledThrough = revision;
    this.state.size -= 1;
  }

  /**
   * The deeds after a revision were never known to have committed. Another copy may have the same
   * transactions under other ids, so these are listed as conflicts and not applied, perhaps twice.
   */
  doubtAfter(revision: number): void {
    const { state } = this;
    const isStillDoubting = state.doubtedThrough > state.settledThrough;

    state.doubtedAfter = isStillDoubting ? Math.min(state.doubtedAfter, revision) : revision;
    state.doubtedThrough = this.store.revision;
    this.ahead = [];
  }

  /** Once its rows have been removed. */
  forget(): void {
    this.state.size = 0;
    this.ahead = [];
  }
}
