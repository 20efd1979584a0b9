import { createRequire } from 'node:module';
import { dirname } from 'node:path';

// Resolving the package by its own name works both from the source and from `dist/`.
const require = createRequire(import.meta.url);

export const packageFolder: string = dirname(require.resolve('quorate/package.json'));
export const version: string = require('quorate/package.json').version;
