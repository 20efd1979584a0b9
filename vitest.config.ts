import { defineConfig } from 'vitest/config';

/** These take the longest. `npm run test:long` runs them, and `npm test` the rest. */
export const longTests: string[] = [
  'sidecar/simulation/**/*.seeds.test.ts',
  'sidecar/simulation/fuzzing/frames.test.ts',
  'e2e/{disasters,membership,ordering,repair,sites-runbooks}.test.ts',
  'e2e/compatibility/data/samples.test.ts',
  'relay/slow-link.test.ts',
  'bench/{main,replication/scenarios}.test.ts',
];

export default defineConfig({
  test: {
    include: ['**/*.test.ts'],
    exclude: ['**/node_modules', 'dist', '**/*.root.test.ts', ...longTests],
    // Time-outs only catch hangs. No test asserts a speed.
    testTimeout: 120_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    // Node runs the source as it is, so tests load it the way the product does.
    experimental: { viteModuleRunner: false, nodeLoader: false },
  },
});
