import { randomFillSync, randomInt } from 'node:crypto';
import type { Random } from '../base/environment.ts';

const fractionSteps = 2 ** 47;
const idBytes = 8;

/**
 * Ids are drawn in bulk: every procedure call needs one, and the cost is per draw, not per byte.
 */
const pool = Buffer.alloc(512 * idBytes);
let taken = pool.length;

function drawId(): string {
  if (taken === pool.length) {
    randomFillSync(pool);
    taken = 0;
  }

  taken += idBytes;

  return pool.toString('hex', taken - idBytes, taken);
}

export const systemRandom: Random = {
  fraction: () => randomInt(fractionSteps) / fractionSteps,
  id: drawId,
};
