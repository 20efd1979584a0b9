import type { Commit, TransactionOptions } from '../types.ts';

/** Prints what `onCommit` throws, since a call that rejected would pass for one that had not committed. */
export function reportCommit(onCommit: TransactionOptions['onCommit'], commit: Commit): void {
  if (onCommit) {
    (async () => onCommit(commit))()
      .catch((error) => console.error(error))
      .catch(() => {});
  }
}
