import { defineConfig } from 'vitest/config';
import base from '../../../../vitest.config.ts';

export default defineConfig({
  test: { ...base.test, setupFiles: ['sidecar/simulation/divergence/testing/mutate.ts'] },
});
