import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Backoff } from '../base/backoff.ts';
import { FakeConnection } from '../testing/fake-connection.ts';
import { failureOf } from '../testing/setup.ts';
import { Pipeline } from './pipeline.ts';
import { SiteTracker } from './site-tracker.ts';

test('cancelled reads that were never sent open no stream after the close', async () => {
  const connection = new FakeConnection();
  const sites = new SiteTracker({ endpoints: ['only'] });
  const pipeline = new Pipeline({
    sites,
    current: () => connection,
    newBackoff: () => new Backoff(1, 1),
  });
  const [early, late] = [new AbortController(), new AbortController()];
  const largeKeys = Array.from({ length: 200 }, () => 'k'.repeat(1000));
  const get = (keys, { signal }) =>
    failureOf(pipeline.get(keys, undefined, { deadline: Infinity, signal }));

  get(['k'], late);
  await nextTurn();

  // From here on each frame triggers backpressure, so a flush sends two large reads and stops.
  const [call] = connection.calls;

  call.write = () => {
    call.writableNeedDrain = true;
  };

  for (let count = 0; count < 20; count++) {
    get(largeKeys, count < 10 ? late : early);
  }

  early.abort();

  for (let count = 0; count < 5; count++) {
    call.writableNeedDrain = false;
    call.emit('drain');
    await nextTurn();
    call.emit('data', Buffer.from('0a04080112000a0408021200', 'hex'));
  }

  late.abort();
  await pipeline.close();
  await nextTurn();

  expect(connection.calls).toHaveLength(1);
});
