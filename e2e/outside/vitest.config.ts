import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.ts';

/** Kept out of `npm test`, since they need Chromium, Go, Python, a JDK and Maven. */
export default defineConfig({
  test: { ...base.test, include: ['e2e/outside/*.check.ts'], testTimeout: 600_000 },
});
