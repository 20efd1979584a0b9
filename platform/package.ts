import { createRequire } from 'node:module';
import { dirname } from 'node:path';

// The package names itself, which works from the source and from the built form alike.
const require = createRequire(import.meta.url);

export const packageFolder: string = dirname(require.resolve('quorate/package.json'));
export const version: string = require('quorate/package.json').version;
