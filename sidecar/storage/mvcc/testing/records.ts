import type { Key } from '../../../base/key.ts';
import type { Pair } from '../../lsm/pairs.ts';
import { endOfKeys, type Range } from '../ranges.ts';
import { contentOf, revisionOf } from '../record.ts';

export const everything: Range = { start: '', end: endOfKeys };
export const topics: readonly Key[] = ['t', 'tt'];

export function textOf(record: Buffer | undefined): string | undefined {
  return record && `${revisionOf(record)}:${contentOf(record)}`;
}

export function listOf(pairs: Iterable<Pair>): [Key, string | undefined][] {
  return [...pairs].map(([key, record]) => [key, textOf(record)]);
}
