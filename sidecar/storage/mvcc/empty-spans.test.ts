import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EmptySpans } from './empty-spans.ts';

const keyAt = (index) => String(index).padStart(4, '0');

/** All keys exist, as deleted ones unless they are in `live`. */
function setUp(size) {
  const state = { spans: new EmptySpans(), live: new Set(), visited: 0 };

  state.scan = (range, reverse) =>
    state.spans.scan(range, reverse, function* ({ start, end }) {
      const keys = Array.from({ length: size }, (_, at) => keyAt(at)).filter(
        (key) => key >= start && key < end,
      );

      for (const key of reverse ? keys.reverse() : keys) {
        state.visited += 1;
        yield [key, state.live.has(key) ? 'record' : null];
      }
    });

  return state;
}

test('a scan gives exactly the live keys, whatever came before', () => {
  const key = fc.nat(299).map(keyAt);
  const step = fc.tuple(
    fc.constantFrom('put', 'delete', 'scan', 'scan'),
    key,
    key,
    fc.boolean(),
    fc.nat(3),
  );

  fc.assert(
    fc.property(fc.array(step, { minLength: 40, maxLength: 80 }), (steps) => {
      const { spans, live, scan } = setUp(300);

      for (const [kind, start, end, reverse, limit] of steps) {
        if (kind === 'put') {
          live.add(start);
          spans.notePut(start);
        } else if (kind === 'delete') {
          live.delete([...live][limit]);
        } else {
          const expected = [...live].filter((each) => each >= start && each < end).sort();
          const found = scan({ start, end }, reverse).take(limit || Infinity);

          expect([...found].map(([each]) => each)).toEqual(
            (reverse ? expected.reverse() : expected).slice(0, limit || Infinity),
          );
        }
      }
    }),
    { seed: 1, numRuns: 100 },
  );
});

test.each([false, true])(
  'taking from one end of a queue passes over few that were taken',
  (reverse) => {
    const queue = setUp(1000);

    for (let index = 0; index < 1000; index += 1) {
      queue.live.add(keyAt(index));
    }

    while (queue.live.size > 0) {
      const [[key]] = queue.scan({ start: '', end: 'z' }, reverse);

      queue.live.delete(key);
    }

    expect(queue.visited).toBeLessThan(20_000);
  },
);
