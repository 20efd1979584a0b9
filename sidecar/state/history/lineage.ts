/**
 * The primaries that a history has had. Sites hold no election, so two may each be promoted. They need
 * only agree, once they meet, on which history goes on and where the other left it.
 */

import { z } from 'zod';
import { count } from '../../base/log-id.ts';
import { idSchema } from '../../group/configuration.ts';
import { siteNameSchema } from './settings.ts';

const generationSchema = z.strictObject({
  number: count,
  id: idSchema,
  primary: siteNameSchema,
  /** The last position that it took over from the term before. */
  from: count,
});

export const lineageSchema = z.array(generationSchema);

export type Generation = Readonly<z.infer<typeof generationSchema>>;
export type Lineage = readonly Generation[];

/** Names its last term. Empty if it has none. */
export function generationName(lineage: Lineage): string {
  const last = lineage.at(-1);

  return last === undefined ? '' : `${last.number}-${last.id}`;
}

export function generationNumber(lineage: Lineage): number {
  return lineage.at(-1)?.number ?? 0;
}

export function withNextGeneration(
  lineage: Lineage,
  generation: Omit<Generation, 'number'>,
): Generation[] {
  return [...lineage, { number: generationNumber(lineage) + 1, ...generation }];
}

export function areRelated(left: Lineage, right: Lineage): boolean {
  return left[0]?.id === right[0]?.id;
}

export function isNewer(left: Lineage, right: Lineage): boolean {
  return generationNumber(left) === generationNumber(right)
    ? generationName(left) > generationName(right)
    : generationNumber(left) > generationNumber(right);
}

/** The last position that two related histories share. Infinite if they are one. */
export function forkOf(left: Lineage, right: Lineage): number {
  const isShared = ({ number, id, from }: Generation, index: number): boolean =>
    right[index]?.number === number && right[index].id === id && right[index].from === from;
  const firstOwn = left.findIndex((generation, index) => !isShared(generation, index));
  const shared = firstOwn < 0 ? left.length : firstOwn;

  // A term may begin before the one that it follows did, if its primary was behind.
  return Math.min(...[...left.slice(shared), ...right.slice(shared)].map(({ from }) => from));
}

/** The positions after one that a site itself decided, as ranges that leave out their start. */
export function rangesDecidedBy(lineage: Lineage, site: string, after: number): [number, number][] {
  return lineage.flatMap(({ primary, from }, index): [number, number][] => {
    const through = Math.min(...lineage.slice(index + 1).map((later) => later.from));

    return primary === site && through > after ? [[Math.max(from, after), through]] : [];
  });
}
