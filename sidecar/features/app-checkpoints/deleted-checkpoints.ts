import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/key.ts';
import { contentOf, numberKey } from '../../storage/mvcc/record.ts';
import type { Table } from '../../storage/mvcc/table.ts';

interface Remainder {
  readonly upload: Key;
  /** How many chunks are left. */
  pieces: number;
}

const depthKey = 'deleted';

/**
 * The deleted checkpoints whose chunks are still stored. They form a stack with a row each, so that
 * any number can wait without making a delete slower or using up the room for uploads.
 */
export class DeletedCheckpoints {
  private readonly table: Table;
  private depth: number;

  constructor(table: Table) {
    this.table = table;
    this.depth = this.read<number>(depthKey) ?? 0;
  }

  get isEmpty(): boolean {
    return this.depth === 0;
  }

  push({ upload, pieces }: Remainder): void {
    if (pieces > 0) {
      this.setDepth(this.depth + 1);
      this.write(this.topKey, { upload, pieces });
    }
  }

  /** Takes up to `most` chunks off the stack, for the caller to remove. */
  take(most: number): { upload: Key; index: number }[] {
    const chunks: { upload: Key; index: number }[] = [];

    while (chunks.length < most && !this.isEmpty) {
      const top = defined(this.read<Remainder>(this.topKey), 'the stack has no gaps');

      while (chunks.length < most && top.pieces > 0) {
        top.pieces -= 1;
        chunks.push({ upload: top.upload, index: top.pieces });
      }

      this.write(this.topKey, top.pieces > 0 ? top : undefined);

      if (top.pieces === 0) {
        this.setDepth(this.depth - 1);
      }
    }

    return chunks;
  }

  private get topKey(): Key {
    return `${depthKey} ${numberKey(this.depth)}`;
  }

  private setDepth(depth: number): void {
    this.depth = depth;
    this.write(depthKey, depth > 0 ? depth : undefined);
  }

  private read<Value>(key: Key): Value | undefined {
    const record = this.table.get(key);

    return record && JSON.parse(contentOf(record).toString());
  }

  private write(key: Key, value: Remainder | number | undefined): void {
    const content = value === undefined ? undefined : Buffer.from(JSON.stringify(value));

    this.table.replace(key, this.table.get(key), content);
  }
}
