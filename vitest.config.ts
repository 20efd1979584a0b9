import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['**/*.test.ts'],
    exclude: ['**/node_modules', 'dist', '**/*.{root,seeds}.test.ts'],
    // Time-outs only catch hangs. No test asserts a speed.
    testTimeout: 120_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    // Node runs the source as it is, so tests load it the way the product does.
    experimental: { viteModuleRunner: false, nodeLoader: false },
  },
});
