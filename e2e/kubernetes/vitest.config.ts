import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.ts';

/** These mostly wait, and touch only their own namespaces. */
const independent = 'e2e/kubernetes/{backups,disasters,recovery,sites}.check.ts';

const shared = { ...base.test, testTimeout: 600_000, hookTimeout: 300_000 };

export default defineConfig({
  test: {
    globalSetup: ['e2e/kubernetes/testing/quick-start.ts'],
    reporters: ['verbose'],
    projects: [
      {
        test: {
          ...shared,
          name: 'together',
          include: [independent],
          maxWorkers: 4,
          sequence: { groupOrder: 1 },
        },
      },
      {
        test: {
          ...shared,
          name: 'alone',
          include: ['e2e/kubernetes/*.check.ts'],
          exclude: [independent],
          // They share one operator, and some of them stop it.
          maxWorkers: 1,
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
});
