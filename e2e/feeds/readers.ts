/** Each kind of feed, behind one interface: the values that it has delivered, and how it ended. */

import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import type { Database, Feed, Notice } from '../../client/index.ts';

export const feedKinds = ['subscribe', 'optimistic', 'watch', 'views', 'holders'] as const;
export const readerKinds = [...feedKinds, 'follow', 'serve'] as const;
/** How an app reads a feed, which decides how it can leave it. */
export const styles = ['loop', 'stream', 'unread'] as const;

export interface ReaderPlan {
  readonly kind: (typeof readerKinds)[number];
  readonly style: (typeof styles)[number];
  /** The topic, the prefix of the keys, and the name of the lock or method. */
  readonly name: string;
  /** Undefined means from now. */
  readonly after: string | undefined;
  readonly signal: AbortSignal;
}

export interface Reader {
  /** Undefined for a reader that gets no writes. */
  readonly seen: string[] | undefined;
  readonly ready: Promise<void>;
  readonly ended: Promise<unknown>;
  close(): unknown;
  /** Stops reading, as a consumer that has lost interest does. */
  leave(): unknown;
}

export function openReader(db: Database, plan: ReaderPlan): Reader {
  const { name, after, signal } = plan;
  const options = { signal, from: after === undefined ? undefined : { after } };

  switch (plan.kind) {
    case 'subscribe':
      return read(db.subscribe(name, options), plan, ({ data }) => [String(data)]);
    case 'optimistic':
      return read(db.subscribeOptimistically(name, options), plan, confirmations());
    case 'watch':
      return read(db.watch({ prefix: name, ...options }), plan, ({ value }) => [String(value)]);
    case 'views':
      return read(db.views({ signal }), plan);
    case 'holders':
      return read(db.holders(name, { signal }), plan);
    case 'follow':
      return follow(db, plan);
    case 'serve': {
      const server = db.serve(name, ({ data }) => data);

      signal.addEventListener('abort', server.close);

      return { ...server, seen: undefined, leave: server.close };
    }
  }
}

function read<Event>(
  feed: Feed<Event>,
  { style }: ReaderPlan,
  valuesOf?: (event: Event) => string[],
): Reader {
  const { ready, close } = feed;
  const leave = (): unknown => feed[Symbol.asyncIterator]().return?.();
  const seen: string[] = [];
  const take = (event: Event): unknown => seen.push(...(valuesOf?.(event) ?? []));

  async function loop(): Promise<void> {
    for await (const event of feed) {
      take(event);
    }
  }

  if (style === 'unread') {
    return { seen: undefined, ready, ended: Promise.resolve(), close, leave };
  }

  if (style === 'loop') {
    return { seen: valuesOf && seen, ready, ended: loop(), close, leave };
  }

  // An event of `holders` may be undefined, which is fine for a stream of objects.
  const stream = Readable.from(feed).on('data', take);
  const ended = new Promise((resolve, reject) => stream.on('close', resolve).on('error', reject));

  return { seen: valuesOf && seen, ready, ended, close, leave: () => stream.destroy() };
}

/** Throws unless each confirmation closes the oldest open message, and each retraction the newest. */
function confirmations(): (notice: Notice) => string[] {
  const open: number[] = [];

  return ({ kind, id, data }) => {
    if (kind === 'tentative') {
      open.push(id);
    } else if (id !== (kind === 'confirmed' ? open.shift() : open.pop())) {
      throw new Error(`Message ${id} was ${kind} out of turn`);
    }

    return kind === 'confirmed' ? [String(data)] : [];
  };
}

function follow(db: Database, { name, signal }: ReaderPlan): Reader {
  const seen: string[] = [];
  const following = db.follow(
    name,
    {
      restore: async (pieces) => seen.push(...((await json(pieces)) as string[])),
      apply: ({ data }) => seen.push(String(data)),
      save: () => [Buffer.from(JSON.stringify(seen))],
    },
    // A cut connection may fail a save, which costs nothing but that checkpoint.
    { signal, checkpointBytes: 100, onError() {} },
  );

  return { ...following, seen, leave: following.close };
}
