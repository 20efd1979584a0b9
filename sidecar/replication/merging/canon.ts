import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/environment.ts';
import { type Override, overlay, type Pair, withoutHidden } from '../../store/backing/pairs.ts';
import { endOfKeys, type Range, successor } from '../../store/ranges.ts';
import { contentOf, recordOf, type Space, spaces } from '../../store/record.ts';
import type { Keys, Store } from '../../store/store.ts';
import type { Table } from '../../store/table.ts';
import type { Transaction } from '../command.ts';
import { rows } from '../coordination/records.ts';
import { WriteSet } from '../write-set.ts';
import type { Deed } from './deed.ts';
import { readHeld, readWhole, writeHeld, writeWhole } from './deed-codec.ts';
import { type Row, sharedSpaces } from './journal.ts';
import { isLifted, noShadow, type Shadow, seenThrough, withWrite } from './shadow.ts';
import type { Standing } from './standing.ts';

interface Shadowed extends Shadow {
  readonly merged: Buffer | null;
}

/**
 * The state that all sites agree on, as far as this one has it.
 *
 * The store's keys are what the app sees: that state, with this site's unmerged deeds on top. For each
 * key that those hide, the merged value is kept beside it. So a deed that loses can be undone alone,
 * and an add made here stays on top of the adds that arrive.
 */
export class Canon implements Keys {
  private readonly store: Store;
  private readonly standing: Standing;
  private readonly shadows: Table;
  /** The store takes each key once a revision, so they are gathered until `show`. */
  private unshown = new WriteSet();
  private readonly touched: Key[] = [];

  constructor(store: Store, standing: Standing) {
    this.store = store;
    this.standing = standing;
    this.shadows = store.table(spaces.shadows);
  }

  get revision(): number {
    return this.store.revision;
  }

  latest(key: Key): Buffer | undefined {
    const shadowed = this.shadowOver(key);

    return shadowed === undefined ? this.store.latest(key) : (this.recordIn(shadowed) ?? undefined);
  }

  latestIn(range: Range, reverse = false): Iterable<Pair> {
    const seen = this.store.latestIn(range, reverse);

    return this.standing.outbox.size === 0
      ? seen
      : withoutHidden(overlay([this.hiddenIn(range, reverse), seen], reverse));
  }

  /** Of a space other than the keys'. */
  valueAt(space: Space, key: Key): Buffer | undefined {
    const record = this.store.table(space).get(key);

    return record && contentOf(record);
  }

  *rowsAfter(after: Key): Generator<Row & { readonly value: Buffer }> {
    for (const space of sharedSpaces.filter((each) => each >= after.slice(0, 1))) {
      const range = { start: after[0] === space ? successor(after.slice(1)) : '', end: endOfKeys };
      const pairs =
        space === spaces.data ? this.latestIn(range) : this.store.table(space).range(range);

      for (const [key, record] of pairs) {
        yield { key: space + key, value: contentOf(record) };
      }
    }
  }

  write({ key: rowKey, value }: Row): void {
    const space = rowKey[0] as Space;
    const key = rowKey.slice(1);

    if (space === spaces.data) {
      this.writeKey(key, value);
      return;
    }

    const table = this.store.table(space);
    const present = table.get(key);
    const growth = Number(value !== null) - Number(present !== undefined);

    table.replace(key, present, value ?? undefined);

    if (space === spaces.conflicts) {
      this.standing.conflicts += growth;
    } else if (space === spaces.coordination) {
      this.standing.timers += key[0] === rows.timers.letter ? growth : 0;
      this.standing.expiringKeys += key[0] === rows.expiries.letter ? growth : 0;
      this.touched.push(key);
    }
  }

  /** The rows of the coordination space that have been written since the last call. */
  takeTouched(): readonly Key[] {
    return this.touched.splice(0);
  }

  writeKey(key: Key, value: Buffer | null): void {
    const shadowed = this.shadowOver(key);

    if (shadowed === undefined) {
      this.unshown.set(key, value);
    } else {
      this.reveal(key, { ...shadowed, merged: value });
    }
  }

  /** Just before this site's own deed is written to the store. */
  cover({ writes }: Deed): void {
    for (const write of writes) {
      const { key } = write;
      const shadowed = this.shadowOver(key);
      const record = shadowed === undefined ? this.store.latest(key) : undefined;
      const merged = shadowed?.merged ?? (record ? contentOf(record) : null);

      this.shadows.put(key, encode({ ...withWrite(shadowed ?? noShadow, write, 1), merged }));
    }
  }

  /** The deed has been merged, and whatever came of it has been written. */
  uncover({ writes }: Deed): void {
    for (const write of writes) {
      const shadowed = this.shadowOver(write.key) as Shadowed;

      this.reveal(write.key, { ...withWrite(shadowed, write, -1), merged: shadowed.merged });
    }
  }

  /** Gives the app all that has been written since the last call, at the present revision. */
  show(messages: Transaction['messages']): void {
    const { store } = this;
    let index = 0;

    for (const { key, value } of this.unshown.list) {
      store.write(key, value ?? undefined, index);
      index += 1;
    }

    for (const { topic, data } of messages) {
      store.streams.append(topic, { revision: store.revision, index, key: '', value: data });
      index += 1;
    }

    this.unshown = new WriteSet();
  }

  private shadowOver(key: Key): Shadowed | undefined {
    const record = this.standing.outbox.size === 0 ? undefined : this.shadows.get(key);

    return record && decode(record);
  }

  private reveal(key: Key, shadowed: Shadowed): void {
    const seen = seenThrough(shadowed, shadowed.merged);

    if (isLifted(shadowed)) {
      this.shadows.delete(key);
    } else {
      this.shadows.put(key, encode(shadowed));
    }

    if (seen === undefined) {
      return;
    }

    const record = this.store.latest(key);
    const isShown = record === undefined ? seen === null : seen?.equals(contentOf(record));

    // Most deeds win. Writing the same again would tell watchers twice, and abort readers for nothing.
    if (!isShown || this.unshown.get(key) !== undefined) {
      this.unshown.set(key, seen);
    }
  }

  private *hiddenIn(range: Range, reverse: boolean): Generator<Override> {
    for (const [key, record] of withoutHidden(this.shadows.overrides(range, reverse))) {
      yield [key, this.recordIn(decode(record))];
    }
  }

  private recordIn({ merged }: Shadowed): Buffer | null {
    return merged && recordOf(this.revision, merged);
  }
}

function encode({ overwrites, additions, delta, merged }: Shadowed): Buffer {
  const writer = new ByteWriter(64 + (merged?.length ?? 0));

  writer.u48(overwrites);
  writer.u48(additions);
  writeWhole(writer, delta);
  writeHeld(writer, merged);

  return writer.finish();
}

function decode(record: Buffer): Shadowed {
  const reader = new ByteReader(contentOf(record));

  return {
    overwrites: reader.u48(),
    additions: reader.u48(),
    delta: readWhole(reader),
    merged: readHeld(reader),
  };
}
