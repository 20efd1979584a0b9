/** Small mutations of valid input, which reach far deeper into a parser than random bytes do. */

import { createContext, runInContext } from 'node:vm';
import { decodeFrame, encodeFrame } from '../../transport/wire.ts';
import type { SeededRandom } from '../seeded-random.ts';

const edgeNumbers = [0, 1, 2 ** 16, 2 ** 31, 2 ** 32, 2 ** 44, 2 ** 47, 2 ** 48, 2 ** 53 - 1];
const oddValues: readonly unknown[] = [
  null,
  true,
  -1,
  0.5,
  NaN,
  '',
  '__proto__',
  [],
  {},
  Buffer.alloc(0),
];

/** Far longer than any input takes. It only turns a hang into a failure. */
const hangMs = 60_000;
const watched = createContext();

/** The result always differs from the original. */
export function mangleBytes(original: Buffer, random: SeededRandom): Buffer {
  const bytes = Buffer.from(original);
  const at = random.integer(0, Math.max(0, bytes.length - 1));
  const end = Math.min(bytes.length, at + random.pick([1, 2, 4, 6, 64]));
  const noise = Buffer.from(random.several(1, 8, () => random.integer(0, 255)));
  const changed = random.pick([
    () => bytes.fill((bytes[at] ?? 0) ^ (1 << random.integer(0, 7)), at, Math.min(at + 1, end)),
    () => bytes.fill(0xff, at, end),
    () => bytes.fill(0, at, end),
    () => bytes.fill(noise, at, end),
    () => bytes.subarray(0, at),
    () => Buffer.concat([bytes.subarray(0, at), noise, bytes.subarray(at)]),
    () => Buffer.concat([bytes.subarray(0, at), bytes.subarray(end)]),
    () => Buffer.concat([bytes.subarray(0, end), bytes.subarray(at)]),
  ])();

  return changed.equals(original) ? mangleBytes(original, random) : changed;
}

/** Usually changes a single field, so that the frame often still passes its schema. */
export function mangleFrame(frame: Buffer, random: SeededRandom): Buffer {
  const decoded = decodeFrame(frame);

  return decoded === undefined || random.happens(0.1)
    ? mangleBytes(frame, random)
    : encodeFrame(decoded[0], mangleValue(decoded[1], random));
}

function mangleValue(value: unknown, random: SeededRandom): unknown {
  if (value === null || value === undefined || random.happens(0.05)) {
    return random.pick(oddValues);
  }

  if (typeof value === 'number') {
    return random.happens(0.7) ? random.pick(edgeNumbers) : value + random.pick([-1, 1, 100]);
  }

  if (typeof value === 'string') {
    return random.pick([random.id(), value.repeat(5000), `${value}\u{1f600}`, '']);
  }

  if (Buffer.isBuffer(value)) {
    return mangleBytes(value, random);
  }

  return typeof value === 'object' ? manglePart(value, random) : !value;
}

function manglePart(whole: object, random: SeededRandom): unknown {
  const parts = Object.entries(whole);

  if (parts.length === 0) {
    return random.pick(oddValues);
  }

  if (Array.isArray(whole) && random.happens(0.2)) {
    return random.pick([[], [...whole, ...whole], whole.toReversed(), whole.slice(1)]);
  }

  // Buffers and nested objects lead to further parsers, so they are twice as likely.
  const [name, part] = random.pick([
    ...parts,
    ...parts.filter(([, each]) => typeof each === 'object'),
  ]);

  const copy = Array.isArray(whole) ? [...whole] : { ...whole };

  return Object.assign(copy, { [name]: mangleValue(part, random) });
}

/** Throws if `work` loops forever, which the test runner's timeout could not interrupt. */
export function withoutHanging<Result>(work: () => Result): Result {
  watched.work = work;

  return runInContext('work()', watched, { timeout: hangMs, displayErrors: false });
}
