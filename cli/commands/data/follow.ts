/** What `watch` and `subscribe` share. */

import type { Feed } from '../../../client/index.ts';
import type { DataFlags } from './data-command.ts';

export interface FeedFlags extends DataFlags {
  readonly from: string;
  readonly limit?: number;
}

/** Prints events until `--limit` of those that `counts` accepts have been printed. */
export async function follow<Event>(
  feed: Feed<Event>,
  flags: FeedFlags,
  print: (event: Event) => Promise<void>,
  counts: (event: Event) => boolean = () => true,
): Promise<void> {
  let remaining = flags.limit ?? Infinity;

  await feed.ready;

  // Tells a person, or a script, that nothing from here on will be missed.
  if (flags.from === 'now') {
    process.stderr.write('Listening.\n');
  }

  for await (const event of feed) {
    await print(event);
    remaining -= Number(counts(event));

    if (remaining === 0) {
      return;
    }
  }
}
