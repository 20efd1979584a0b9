import { randomBytes, randomInt } from 'node:crypto';
import type { Random } from '../base/environment.ts';

const fractionSteps = 2 ** 47;

export const systemRandom: Random = {
  fraction: () => randomInt(fractionSteps) / fractionSteps,
  id: () => randomBytes(8).toString('hex'),
};
