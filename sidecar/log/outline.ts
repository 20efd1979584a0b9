import { z } from 'zod';
import { type Mark, markSchema } from '../base/mark.ts';

/**
 * The shape of a log without its entries: the mark that it begins after, then the last mark of each
 * view in it. That is enough to tell what two logs have in common.
 */
export type Outline = readonly [base: Mark, ...ends: Mark[]];

export const maxOutlineViews = 10_000;

export const outlineSchema: z.ZodType<Outline> = z
  .tuple([markSchema], markSchema)
  .refine((marks) => marks.length <= maxOutlineViews + 1);

export function tailOf(outline: Outline): Mark {
  return outline.at(-1) ?? outline[0];
}

/** Undefined outside the log. The base counts as inside. */
export function viewAt(outline: Outline, position: number): number | undefined {
  if (position < outline[0].position || position > tailOf(outline).position) {
    return undefined;
  }

  // Nearly every question is about the last view.
  let index = outline.length - 1;

  while (index > 0 && (outline[index - 1] as Mark).position >= position) {
    index -= 1;
  }

  return outline[index]?.view;
}

export function contains(outline: Outline, mark: Mark): boolean {
  return viewAt(outline, mark.position) === mark.view;
}

/** The last mark that lies in both logs, if any does. */
export function commonMark(left: Outline, right: Outline): Mark | undefined {
  for (const { view, position } of left.toReversed()) {
    const end = right.findLast((mark) => mark.view === view);
    const common = end && { view, position: Math.min(position, end.position) };

    if (common && contains(left, common) && contains(right, common)) {
      return common;
    }
  }

  return undefined;
}

/** The outline of the entries up to and including `last`, which the log holds. */
export function through(outline: Outline, last: Mark): Outline {
  const [base, ...ends] = outline;
  const earlier = ends.filter(({ view }) => view < last.view);

  return last.position === base.position ? [base] : [base, ...earlier, last];
}

/** The outline of the entries after `base`, which the log holds. */
export function after(outline: Outline, base: Mark): Outline {
  return [base, ...outline.filter(({ position }) => position > base.position)];
}
