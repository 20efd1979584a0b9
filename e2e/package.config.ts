import { defineConfig } from 'vitest/config';
import base from '../vitest.config.ts';

/** Kept out of `npm test`, since it builds the package and installs its dependencies. */
export default defineConfig({
  test: { ...base.test, include: ['e2e/package.check.ts'], hookTimeout: 300_000 },
});
