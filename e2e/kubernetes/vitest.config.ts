import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.ts';

/** These stop the operator, the API server or a node, or need the CPU. The rest mostly wait. */
const disruptive = 'e2e/kubernetes/{failures,operator,ordering,replication,roll,scale}.check.ts';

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
          include: ['e2e/kubernetes/*.check.ts'],
          exclude: [disruptive],
          maxWorkers: 3,
          sequence: { groupOrder: 1 },
        },
      },
      {
        test: {
          ...shared,
          name: 'alone',
          include: [disruptive],
          maxWorkers: 1,
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
});
