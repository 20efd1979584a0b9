import type { Clock } from '../base/environment.ts';

export const systemClock: Clock = {
  now: () => performance.now(),
  timeOfDay: () => Date.now(),

  after(delayMs, action) {
    const timeout = setTimeout(action, delayMs);

    return { cancel: () => clearTimeout(timeout) };
  },

  defer(action) {
    setImmediate(action);
  },
};
