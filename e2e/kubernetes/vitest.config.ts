import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.ts';

export default defineConfig({
  test: {
    ...base.test,
    include: ['e2e/kubernetes/*.check.ts'],
    globalSetup: ['e2e/kubernetes/testing/quick-start.ts'],
    reporters: ['verbose'],
    // They share one operator, and some of them stop it.
    maxWorkers: 1,
    testTimeout: 600_000,
    hookTimeout: 300_000,
  },
});
