import fc from 'fast-check';
import { expect, test } from 'vitest';
import { after, commonLogId } from './view-boundaries.ts';

/** A log is the view of each position, from position zero. */
function viewBoundariesOf(views) {
  const logIds = views.map((view, position) => ({ view, position }));

  return [
    logIds[0],
    ...logIds.slice(1).filter(({ view, position }) => views[position + 1] !== view),
  ];
}

/** Views go up in twos, so that two branches never order the same position in the same view. */
function extend(views, steps, parity) {
  const result = [...views];

  for (const isNewView of steps) {
    const last = result.at(-1);

    result.push(isNewView || last % 2 !== parity ? last + 1 + ((last + 1 + parity) % 2) : last);
  }

  return result;
}

test('two logs have their shared prefix in common, if both still hold its end', () => {
  const steps = fc.array(fc.boolean(), { maxLength: 6 });

  fc.assert(
    fc.property(steps, steps, steps, fc.nat(), (trunk, leftSteps, rightSteps, cut) => {
      const shared = extend([0], trunk, 0);
      const left = extend(shared, leftSteps, 0);
      const right = extend(shared, rightSteps, 1);
      const base = cut % left.length;
      const trimmed = after(viewBoundariesOf(left), { view: left[base], position: base });
      const fork = { view: shared.at(-1), position: shared.length - 1 };
      const expected = base <= fork.position ? fork : undefined;

      expect(commonLogId(trimmed, viewBoundariesOf(right))).toEqual(expected);
      expect(commonLogId(viewBoundariesOf(right), trimmed)).toEqual(expected);
    }),
    { seed: 1, numRuns: 2000 },
  );
});
