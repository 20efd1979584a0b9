import { createHash } from 'node:crypto';
import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import { limits } from '../../base/limits.ts';
import { endOfKeys } from '../../storage/mvcc/ranges.ts';
import { contentOf } from '../../storage/mvcc/record.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import type { Registration } from './commands.ts';

export interface Procedure {
  readonly name: string;
  /** The SHA-256 of its source, in hexadecimal. */
  readonly hash: string;
  readonly runtime: number;
  readonly owner: string;
}

/** The group's procedures. Sources stay in the store, and are read when the sandbox needs them. */
export class ProcedureRegistry {
  private readonly table: Table;
  private readonly byName = new Map<string, Procedure>();

  constructor(table: Table) {
    this.table = table;

    for (const [name, record] of table.range({ start: '', end: endOfKeys })) {
      this.byName.set(name, decode(name, record).procedure);
    }
  }

  get(name: string): Procedure | undefined {
    return this.byName.get(name);
  }

  list(): Procedure[] {
    return [...this.byName.values()].sort((left, right) => (left.name < right.name ? -1 : 1));
  }

  /** The procedure must exist. */
  sourceOf(name: string): Buffer {
    return decode(name, this.table.get(name) as Buffer).source;
  }

  apply({ name, source, runtime, owner }: Registration): 'changed' | 'unchanged' | 'full' {
    const present = this.byName.get(name);

    if (source.length === 0) {
      this.table.delete(name);

      return this.byName.delete(name) ? 'changed' : 'unchanged';
    }

    if (present === undefined && this.byName.size >= limits.maxProcedures) {
      return 'full';
    }

    const hash = hashOfSource(source);
    const writer = new ByteWriter(source.length + 256);

    writer.key(hash);
    writer.u32(runtime);
    writer.key(owner);
    writer.bytes(source);
    this.table.put(name, writer.finish());
    this.byName.set(name, { name, hash, runtime, owner });

    return present?.hash === hash && present.runtime === runtime ? 'unchanged' : 'changed';
  }
}

export function hashOfSource(source: Buffer): string {
  return createHash('sha256').update(source).digest('hex');
}

function decode(name: string, record: Buffer): { procedure: Procedure; source: Buffer } {
  const reader = new ByteReader(contentOf(record));

  return {
    procedure: { name, hash: reader.key(), runtime: reader.u32(), owner: reader.key() },
    source: reader.bytes(),
  };
}
