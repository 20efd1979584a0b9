import fc from 'fast-check';
import { expect, test } from 'vitest';
import { WriteOverlay } from './overlay.ts';

const keys = [...'abcd'];
const step = fc.tuple(
  fc.constantFrom('put', 'delete', 'add', 'deleteSpan', 'asOfNow'),
  fc.constantFrom(...keys),
);

test('each view keeps the edits of its moment, whatever is written later', () => {
  fc.assert(
    fc.property(fc.array(step, { maxLength: 40 }), (steps) => {
      const overlay = new WriteOverlay();
      const editsIn = (view) => keys.map((key) => view.editOf(key));
      const views = [];

      for (const [index, [method, key]] of steps.entries()) {
        if (method === 'asOfNow') {
          views.push([overlay.asOfNow(), editsIn(overlay)]);
        } else if (method === 'deleteSpan') {
          overlay.deleteSpan({ start: key, end: 'd' });
        } else {
          overlay[method](key, method === 'add' ? 1n : String(index));
        }
      }

      for (const [view, edits] of views) {
        expect(editsIn(view)).toEqual(edits);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});
