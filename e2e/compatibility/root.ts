import { fileURLToPath } from 'node:url';

/** The top of the working tree. */
export const root: string = fileURLToPath(new URL('../..', import.meta.url));
