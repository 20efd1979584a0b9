import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.ts';

/** The fixed sets of seeds, and the mutations. They take minutes, so `npm test` leaves them out. */
export default defineConfig({
  test: {
    ...base.test,
    include: ['sidecar/simulation/**/*.seeds.test.ts'],
    exclude: [],
    testTimeout: 600_000,
  },
});
