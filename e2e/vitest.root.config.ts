import { defineConfig } from 'vitest/config';
import base from '../vitest.config.ts';

/**
 * The tests that mount file systems or need the machine to themselves, which `npm test` leaves out.
 */
export default defineConfig({
  test: { ...base.test, include: ['e2e/*.root.test.ts'], exclude: [], maxWorkers: 1 },
});
