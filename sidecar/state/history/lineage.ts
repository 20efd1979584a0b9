/**
 * A lineage lists the primary generations of a history, one for each promotion and for
 * each forced recovery of a primary. Sites hold no
 * election, so two may be promoted independently. When they meet, comparing lineages lets them
 * agree on which history survives, and on where the other one diverged from it.
 */

import { z } from 'zod';
import { count } from '../../base/log-id.ts';
import { idSchema } from '../../group/configuration.ts';
import { siteNameSchema } from './settings.ts';

const generationSchema = z.strictObject({
  number: count,
  id: idSchema,
  primary: siteNameSchema,
  /** The last position that this generation inherited from the one before. */
  from: count,
});

export const lineageSchema = z.array(generationSchema);

export type Generation = Readonly<z.infer<typeof generationSchema>>;
export type Lineage = readonly Generation[];

/** The name of the lineage's last generation. Empty if it has none. */
export function generationName(lineage: Lineage): string {
  const last = lineage.at(-1);

  return last === undefined ? '' : `${last.number}-${last.id}`;
}

export function generationNumber(lineage: Lineage): number {
  return lineage.at(-1)?.number ?? 0;
}

/**
 * A site may be forced without knowing that the primary has just granted a switchover, and both then
 * have the same number. The higher id wins, so its first digit puts the forced one ahead.
 */
export function generationId(origin: 'granted' | 'forced', randomId: string): string {
  return (origin === 'forced' ? '8' : '0') + randomId.slice(1);
}

export function withNextGeneration(
  lineage: Lineage,
  generation: Omit<Generation, 'number'>,
): Generation[] {
  return [...lineage, { number: generationNumber(lineage) + 1, ...generation }];
}

/**
 * Adds the generation that a forced recovery starts. It must be newer than the last, but no newer
 * than one to which a person has promoted another site. So it keeps the number, and the first half
 * of its id is the next after the last one's. Every release orders generations that way.
 */
export function withRecoveredGeneration(
  lineage: Lineage,
  { id, ...generation }: Omit<Generation, 'number'>,
): Generation[] {
  const rank = Number.parseInt(lineage.at(-1)?.id.slice(0, 8) ?? '0', 16) + 1;
  const half = (rank % 2 ** 32).toString(16).padStart(8, '0');
  const number = generationNumber(lineage) + Math.floor(rank / 2 ** 32);

  return [...lineage, { number, id: half + id.slice(8), ...generation }];
}

export function areRelated(left: Lineage, right: Lineage): boolean {
  return left[0]?.id === right[0]?.id;
}

export function isNewer(left: Lineage, right: Lineage): boolean {
  return generationNumber(left) === generationNumber(right)
    ? generationName(left) > generationName(right)
    : generationNumber(left) > generationNumber(right);
}

/** How many generations two lineages begin with in common. */
export function sharedLength(left: Lineage, right: Lineage): number {
  const isShared = ({ number, id, from }: Generation, index: number): boolean =>
    right[index]?.number === number && right[index].id === id && right[index].from === from;
  const firstOwn = left.findIndex((generation, index) => !isShared(generation, index));

  return firstOwn < 0 ? left.length : firstOwn;
}

/** The last position that two related histories certainly share. Infinity if their lineages are equal. */
export function forkOf(left: Lineage, right: Lineage): number {
  const shared = sharedLength(left, right);

  // A generation may begin at a lower position than its predecessor, if its primary was behind.
  return Math.min(...[...left.slice(shared), ...right.slice(shared)].map(({ from }) => from));
}

/**
 * The last position that a site's history may share with one that has only its first `shared`
 * generations. A recovered generation begins at what was known to be committed, but the survivor's log
 * went on from there, and the other history may have those steps too.
 */
export function latestForkOf(
  lineage: Lineage,
  shared: number,
  site: string,
  recoveredAt = Infinity,
): number {
  const bounds = lineage.slice(shared).map(({ number, primary, from }, index) => {
    const isRecovered = number === lineage[shared + index - 1]?.number;

    return isRecovered ? (primary === site ? recoveredAt : Infinity) : from;
  });

  return Math.min(...bounds);
}

/**
 * The ranges of positions after `after` in which `site` was the primary, each as `(from, through]`.
 */
export function rangesDecidedBy(lineage: Lineage, site: string, after: number): [number, number][] {
  return lineage.flatMap(({ primary, from }, index): [number, number][] => {
    const through = Math.min(...lineage.slice(index + 1).map((later) => later.from));

    return primary === site && through > after ? [[Math.max(from, after), through]] : [];
  });
}

/** The last position up to `position` that `site` has from another primary. Zero if there is none. */
export function lastFollowed(lineage: Lineage, site: string, position: number): number {
  const ends = lineage.flatMap(({ primary, from }, index) => {
    const through = Math.min(position, ...lineage.slice(index + 1).map((later) => later.from));

    // What came before the first generation was copied from its primary too.
    return primary !== site && (through > from || index === 0) ? through : [];
  });

  return Math.max(0, ...ends);
}
