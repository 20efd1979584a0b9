import { defineConfig } from 'vitest/config';
import base from '../../../vitest.config.ts';

export default defineConfig({
  test: {
    ...base.test,
    include: ['e2e/compatibility/upgrade/roll.check.ts'],
    testTimeout: 600_000,
    disableConsoleIntercept: true,
  },
});
