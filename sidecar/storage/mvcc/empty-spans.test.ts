import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EmptySpans } from './empty-spans.ts';

const keyAt = (index) => String(index).padStart(5, '0');
const everything = { start: '', end: 'z' };

/** A table in which all keys exist, as deleted ones unless they have been put. */
function setUp(size) {
  const keys = Array.from({ length: size }, (_, index) => keyAt(index));
  /** By key: its writes, as [revision, isPut]. */
  const writes = new Map();
  const isLive = (key, snapshot) => writes.get(key)?.findLast(([at]) => at <= snapshot)?.[1];
  const readAt = (snapshot) =>
    function* ({ start, end }, reverse) {
      const within = keys.filter((key) => key >= start && key < end);

      for (const key of reverse ? within.reverse() : within) {
        table.visited += 1;
        yield [key, isLive(key, snapshot) ? 'record' : null];
      }
    };
  const spans = new EmptySpans(readAt(Infinity), 0);
  const table = {
    spans,
    revision: 0,
    visited: 0,
    liveIn: ({ start, end }, snapshot) =>
      keys.filter((key) => key >= start && key < end && isLive(key, snapshot)),
    write(key, isPut) {
      table.revision += 1;
      writes.set(key, [...(writes.get(key) ?? []), [table.revision, isPut]]);
      spans.noteWrite(key, isPut, table.revision);
    },
    scan: (range, reverse, snapshot = Infinity) =>
      spans.scan(range, reverse, snapshot, readAt(snapshot)).map(([key]) => key),
  };

  return table;
}

test('a scan gives exactly the keys of its snapshot, whatever came before', () => {
  const key = fc.nat(299).map(keyAt);
  const step = fc.tuple(
    fc.constantFrom('put', 'delete', 'clear', 'scan', 'scan', 'scan'),
    key,
    key,
    fc.boolean(),
    fc.nat(3),
    fc.nat(8),
  );

  fc.assert(
    fc.property(fc.array(step, { minLength: 40, maxLength: 80 }), (steps) => {
      const table = setUp(300);

      for (const [kind, start, end, reverse, limit, age] of steps) {
        if (kind === 'put') {
          table.write(start, true);
        } else if (kind === 'delete') {
          table.write(table.liveIn(everything, Infinity)[limit] ?? start, false);
        } else if (kind === 'clear') {
          for (const each of table.liveIn({ start, end }, Infinity)) {
            table.write(each, false);
          }

          table.spans.noteEmpty({ start, end });
        } else {
          const snapshot = Math.max(0, table.revision - age);
          const expected = table.liveIn({ start, end }, snapshot);

          expect([
            ...table.scan({ start, end }, reverse, snapshot).take(limit || Infinity),
          ]).toEqual((reverse ? expected.reverse() : expected).slice(0, limit || Infinity));
        }
      }
    }),
    { seed: 1, numRuns: 200 },
  );
});

test.each([
  [false, 0],
  [true, 0],
  [false, 10],
  [true, 10],
])(
  'taking from one end of a queue passes over few keys (reverse: %s, snapshot age: %i)',
  (reverse, age) => {
    const size = 2000;
    const queue = setUp(size);

    for (let index = 0; index < size; index += 1) {
      queue.write(keyAt(index), true);
    }

    for (let taken = 0; taken < size; taken += 1) {
      queue.scan(everything, reverse, queue.revision - Math.min(age, taken)).next();
      queue.write(keyAt(reverse ? size - 1 - taken : taken), false);
    }

    expect(queue.visited / size).toBeLessThan(80);
  },
);
