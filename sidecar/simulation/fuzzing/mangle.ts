/** Small changes to real input, which reach far deeper into a parser than noise does. */

import { createContext, runInContext } from 'node:vm';
import { decodeFrame, encodeFrame } from '../../transport/wire.ts';
import type { Chance } from '../chance.ts';

const edges = [0, 1, 2 ** 16, 2 ** 31, 2 ** 32, 2 ** 44, 2 ** 47, 2 ** 48, 2 ** 53 - 1];
const strays: readonly unknown[] = [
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

/** Far above what any input takes. It only turns a hang into a failure. */
const hangMs = 60_000;
const watched = createContext();

/** Never gives the same bytes back. */
export function mangleBytes(original: Buffer, chance: Chance): Buffer {
  const bytes = Buffer.from(original);
  const at = chance.integer(0, Math.max(0, bytes.length - 1));
  const end = Math.min(bytes.length, at + chance.pick([1, 2, 4, 6, 64]));
  const noise = Buffer.from(chance.several(1, 8, () => chance.integer(0, 255)));
  const changed = chance.pick([
    () => bytes.fill((bytes[at] ?? 0) ^ (1 << chance.integer(0, 7)), at, Math.min(at + 1, end)),
    () => bytes.fill(0xff, at, end),
    () => bytes.fill(0, at, end),
    () => bytes.fill(noise, at, end),
    () => bytes.subarray(0, at),
    () => Buffer.concat([bytes.subarray(0, at), noise, bytes.subarray(at)]),
    () => Buffer.concat([bytes.subarray(0, at), bytes.subarray(end)]),
    () => Buffer.concat([bytes.subarray(0, end), bytes.subarray(at)]),
  ])();

  return changed.equals(original) ? mangleBytes(original, chance) : changed;
}

/** Mostly changes one field, so that the frame gets past its schema as often as not. */
export function mangleFrame(frame: Buffer, chance: Chance): Buffer {
  const decoded = decodeFrame(frame);

  return decoded === undefined || chance.happens(0.1)
    ? mangleBytes(frame, chance)
    : encodeFrame(decoded[0], mangleValue(decoded[1], chance));
}

function mangleValue(value: unknown, chance: Chance): unknown {
  if (value === null || value === undefined || chance.happens(0.05)) {
    return chance.pick(strays);
  }

  if (typeof value === 'number') {
    return chance.happens(0.7) ? chance.pick(edges) : value + chance.pick([-1, 1, 100]);
  }

  if (typeof value === 'string') {
    return chance.pick([chance.id(), value.repeat(5000), `${value}\u{1f600}`, '']);
  }

  if (Buffer.isBuffer(value)) {
    return mangleBytes(value, chance);
  }

  return typeof value === 'object' ? manglePart(value, chance) : !value;
}

function manglePart(whole: object, chance: Chance): unknown {
  const parts = Object.entries(whole);

  if (parts.length === 0) {
    return chance.pick(strays);
  }

  if (Array.isArray(whole) && chance.happens(0.2)) {
    return chance.pick([[], [...whole, ...whole], whole.toReversed(), whole.slice(1)]);
  }

  // Bytes hide further parsers, so they are picked more often.
  const [name, part] = chance.pick([
    ...parts,
    ...parts.filter(([, each]) => typeof each === 'object'),
  ]);

  const copy = Array.isArray(whole) ? [...whole] : { ...whole };

  return Object.assign(copy, { [name]: mangleValue(part, chance) });
}

/** Throws if the work loops for ever, which a test's own time-out could not interrupt. */
export function withoutHanging<Result>(work: () => Result): Result {
  watched.work = work;

  return runInContext('work()', watched, { timeout: hangMs, displayErrors: false });
}
