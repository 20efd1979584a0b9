import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';

/**
 * Node turns the bytes of an argument that are not UTF-8 into U+FFFD, so two different keys, names
 * or paths would become one.
 */
export function refuseGarbledArguments(): void {
  const suspect = process.argv.slice(2).find((word) => word.includes('\ufffd'));

  if (suspect !== undefined && !areKnownToBeUtf8()) {
    throw new Error(
      `The argument ${JSON.stringify(suspect)} is not UTF-8. ` +
        'Convert it, or give a key or value with --base64',
    );
  }
}

/** Valid text may hold U+FFFD too. Only Linux shows the bytes, and npx has already replaced them. */
function areKnownToBeUtf8(): boolean {
  return (
    process.platform === 'linux' &&
    !/\bquorate\b/.test(process.env.npm_lifecycle_script ?? '') &&
    isUtf8(readFileSync('/proc/self/cmdline'))
  );
}
