/**
 * One representation of every kind of public interface, so that one rule decides what is a breaking
 * change.
 */

import { isDeepStrictEqual } from 'node:util';

/**
 * The properties of one element of an interface, named as in JSON Schema where it has a name for
 * them.
 */
export type Traits = Record<string, unknown>;

/**
 * The elements of an interface, by path. Path steps are joined with spaces, as in `quorate members
 * promote --json`.
 */
export type Surface = Record<string, Traits>;

/**
 * Traits that a program may rely on, so they may be added or extended but not removed. Any other
 * trait is a restriction, which may only be removed or relaxed.
 */
const offers = new Set([
  'type',
  'default',
  'optional',
  'nullable',
  'variadic',
  'aliases',
  'short',
  'variable',
  'value',
  'scope',
  'x-kubernetes-preserve-unknown-fields',
]);

/** What could fail a program that was written against `before`, in words. */
export function breaksBetween(before: Surface, now: Surface): string[] {
  const paths = [...new Set([...Object.keys(before), ...Object.keys(now)])];

  return paths.flatMap((path) => {
    const [old, current] = [before[path], now[path]];
    const parent = path.slice(0, Math.max(0, path.lastIndexOf(' ')));

    // Report a removed element, but not each of its children.
    if (current === undefined) {
      return parent in before && !(parent in now) ? [] : `${path}: is gone`;
    }

    if (old === undefined) {
      return current.required && parent in before ? `${path}: is new, and required` : [];
    }

    return Object.keys({ ...old, ...current })
      .flatMap((trait) => breaksOfTrait(trait, old[trait], current[trait]))
      .map((text) => `${path}: ${text}`);
  });
}

function breaksOfTrait(trait: string, old: unknown, current: unknown): string[] {
  const changed = [`${trait} was ${show(old)}, and is ${show(current)}`];
  const lost = (): string[] => lacking(old, current).map((each) => `${trait} lost ${show(each)}`);

  if (isDeepStrictEqual(old, current)) {
    return [];
  }

  if (offers.has(trait)) {
    if (old === undefined) {
      return [];
    }

    return Array.isArray(old) && trait !== 'default' ? lost() : changed;
  }

  if (current === undefined) {
    return [];
  }

  if (trait === 'rules') {
    return lacking(current, old).map((rule) => `has the new rule ${show(rule)}`);
  }

  if (old === undefined) {
    return trait === 'required' ? ['is now required'] : changed;
  }

  if (trait === 'enum') {
    return lost();
  }

  const isWider =
    (trait.startsWith('min') && Number(current) < Number(old)) ||
    (trait.startsWith('max') && Number(current) > Number(old));

  return isWider ? [] : changed;
}

/** The elements of the first list that the second lacks. */
function lacking(list: unknown, other: unknown): unknown[] {
  return [list].flat().filter((element) => ![other].flat().includes(element));
}

function show(value: unknown): string {
  return JSON.stringify(value) ?? 'not set';
}

/** Leaves out the traits that say nothing, to keep the baseline short. */
export function traitsOf(traits: Traits): Traits {
  const isEmpty = (value: unknown): boolean => Array.isArray(value) && value.length === 0;

  return Object.fromEntries(
    Object.entries(traits).filter(([name, value]) => {
      return name === 'default'
        ? value !== undefined
        : value !== undefined && value !== false && !isEmpty(value);
    }),
  );
}
