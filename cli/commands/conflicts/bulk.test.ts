import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { QuorateError } from '../../../client/index.ts';
import { resolveAll } from './bulk.ts';

/** Each id that is not `ok` is the code that it fails with. */
async function run(ids, apply) {
  const reported = [];
  let open = 0;
  let mostOpen = 0;

  async function resolveOne(id) {
    open += 1;
    mostOpen = Math.max(mostOpen, open);
    await setImmediate();
    open -= 1;

    if (id !== 'ok') {
      throw new QuorateError(id, 'No.');
    }
  }

  const outcome = await resolveAll(ids, apply, resolveOne, async ({ id }) => reported.push(id));

  return { ...outcome, reported, mostOpen };
}

test('applies one at a time, and goes on past those that are refused or closed', async () => {
  const ids = ['ok', 'OUT_OF_BOUNDS', 'NO_SUCH_CONFLICT', 'CHANGE_REFUSED', 'ok'];

  expect(await run(ids, true)).toEqual({
    totals: { resolved: 2, refused: 2, alreadyClosed: 1, unknown: 0, notTried: 0 },
    stoppedBy: undefined,
    reported: ids,
    mostOpen: 1,
  });
});

test.each(['OUTCOME_UNKNOWN', 'NO_QUORUM', 'WRONG_SITE'])('stops at %s', async (code) => {
  expect(await run(['ok', code, 'ok'], true)).toMatchObject({
    totals: { resolved: 1, notTried: 1 },
    stoppedBy: { code },
    reported: ['ok', code],
  });
});

test('dismisses a bounded number at once, and accounts for all that it sent', async () => {
  const ids = Array(200).fill('ok').with(70, 'NO_QUORUM').with(71, 'OUTCOME_UNKNOWN');

  expect(await run(ids, false)).toMatchObject({
    totals: { resolved: 127, refused: 1, unknown: 1, notTried: 71 },
    stoppedBy: { code: 'OUTCOME_UNKNOWN' },
    mostOpen: 64,
  });
});
