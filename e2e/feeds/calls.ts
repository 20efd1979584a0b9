/** Calls that a test starts and does not wait for, so that closes and cancellations meet them. */

import { createReadStream } from 'node:fs';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Database } from '../../client/index.ts';
import { collect } from '../../client/testing/setup.ts';

export interface CallScene {
  readonly db: Database;
  readonly name: string;
  readonly token: string;
  readonly signal: AbortSignal;
}

/** The topic of a checkpoint of several pieces. */
export const largeCheckpoint = 'large';

/** Each may succeed, or fail with a `QuorateError`. Any other error is a fault. */
export const calls: Record<string, (scene: CallScene) => Promise<unknown>> = {
  ask: ({ db, name, signal }) => db.ask(name, 'question', { signal }),
  get: ({ db, name, signal }) => db.get(name, { signal }),
  put: ({ db, signal }) => db.put('other', '', { signal }),
  scan: ({ db, name, signal }) => collect(db.scan({ prefix: name, signal })),
  status: ({ db, signal }) => db.status({ signal }),
  backup: ({ db, signal }) => collect(db.admin.backup({ signal }), 1),

  transaction: ({ db, signal }) =>
    db.transaction(async (tx) => tx.put('other', `${(await tx.get('other'))?.length}`), { signal }),

  async tentative({ db, name, signal }) {
    const tentative = await db.tentatively(
      async (tx) => tx.put('tentative', `${(await collect(tx.scan({ prefix: name }))).length}`),
      { signal },
    );

    return tentative.outcome({ signal });
  },

  save: ({ db, token, signal }) =>
    db.saveCheckpoint('saved', token, [Buffer.alloc(1000)], { signal }),

  async saveFromStalledSource({ db, token, signal }) {
    const source = new PassThrough();

    try {
      await db.saveCheckpoint('saved', token, source, { signal });
    } finally {
      if (!source.destroyed) {
        await Promise.reject(new Error('The source was left open'));
      }
    }
  },

  saveFromMissingFile: ({ db, token, signal }) =>
    db
      .saveCheckpoint('saved', token, createReadStream(`${import.meta.filename}.missing`), {
        signal,
      })
      .catch((error) => (error.code === 'ENOENT' ? undefined : Promise.reject(error))),

  load: async ({ db, signal }) =>
    buffer((await db.loadCheckpoint(largeCheckpoint, { signal })).pieces),

  loadAndNeverRead: ({ db, signal }) => db.loadCheckpoint(largeCheckpoint, { signal }),
};

/** Each must be refused with a `QuorateError`, and leave nothing open. */
export const oddCalls: ((db: Database) => unknown)[] = [
  (db) => db.subscribe('').ready,
  (db) => db.subscribe(7 as never).ready,
  (db) => db.subscribe('topic', { from: 'then' as never }).ready,
  (db) => db.subscribe('topic', { from: { after: 'no token' } }).ready,
  (db) => db.subscribe('topic', { from: { after: '' } }).ready,
  (db) => db.subscribe('topic', { timeoutMs: Number.NaN }).ready,
  (db) => db.subscribeOptimistically('x'.repeat(256)).ready,
  (db) => db.watch({ from: 'start' as never }).ready,
  (db) => db.watch({ prefix: 7 as never }).ready,
  (db) => db.views({ signal: {} as never }).ready,
  (db) => db.holders('').ready,
  (db) => db.serve('method', undefined as never).ready,
  (db) => db.follow('topic', undefined as never).ready,
  (db) => db.follow('topic', { apply() {} } as never, { checkpointBytes: 0 }).ready,
  (db) => db.ask('method', '', { wait: 'some' as never }),
  (db) => db.ask('method', '', { timeoutMs: 60_001 }),
  (db) => db.loadCheckpoint(''),
  (db) => db.saveCheckpoint('topic', 'no token', []),
  (db) => db.saveCheckpoint('topic', 'no token', ['text' as never]),
  (db) => db.saveCheckpoint('topic', 'no token', undefined as never),
  (db) => db.outcome('no ticket'),
];
