import { expect, test } from 'vitest';
import { prepareBank } from './testing/bank.ts';
import { followRunbook } from './testing/runbook.ts';
import { eventually } from './testing/tools.ts';

test('pods that return after a recovery are fenced, and what cannot be merged is kept for export', async () => {
  const env = [{ name: 'QUORATE_WATCH_HISTORY', value: '1KiB' }];
  const bank = await prepareBank({ sidecar: { env } });

  /**
   * Sets a pod quota. A deleted pod keeps its volume, and is not recreated until the quota allows.
   */
  async function allowPods(pods) {
    const hard = { pods: String(pods) };

    await bank.apply({
      apiVersion: 'v1',
      kind: 'ResourceQuota',
      metadata: { name: 'room' },
      spec: { hard },
    });
    await eventually(async () => expect((await bank.get('quota/room')).status.hard).toEqual(hard));

    // The StatefulSet controller backs off after each rejection, and a change makes it retry now.
    await bank.kubectl('annotate', '--overwrite', 'statefulset/bank', `room=${pods}`);
  }

  bank.app.env = [{ name: 'LINGER_SECONDS', value: '0' }];
  await bank.open();

  const { groupId, epoch } = await bank.status();

  await allowPods(0);
  await bank.kubectl('delete', 'pod/bank-0');

  for (const key of ['old/1', 'old/2', 'old/3']) {
    await bank.plugin('put', key, 'x'.repeat(100_000));
  }

  await bank.kubectl('delete', 'pod/bank-1', 'pod/bank-2');
  await allowPods(1);
  await bank.reaches({
    type: 'Available',
    reason: 'NoQuorum',
    message: expect.stringMatching(/^bank-0: no-quorum/),
  });

  expect(await bank.plugin('recover', '--yes')).toMatch(/^bank-1 +voter +unknown +missing$/m);
  await bank.plugin('put', 'new', 'yes');
  await allowPods(3);

  const diverged = await eventually(async () => {
    const status = await bank.ready();

    expect(status).toMatchObject({ groupId, epoch: epoch + 1 });
    expect(status.diverged).toMatchObject([
      { pod: 'bank-1', epoch },
      { pod: 'bank-2', epoch },
    ]);

    return status.diverged;
  });

  expect(await bank.roles()).toEqual(['voter', 'voter', 'voter']);
  expect(await bank.value('new', '--pod=bank-2')).toBe('yes');
  expect(await bank.events()).toContainEqual(expect.stringMatching(/^DataKept: bank-1 /));

  const printed = await followRunbook('A copy cannot be merged', {
    banks: { bank },
    variables: { POD: 'bank-1', ID: diverged[0].id },
  });

  expect(printed).toMatch(/^bank-1 .* kept .*Saved .*bank-1 has discarded/ms);
  await eventually(async () => expect((await bank.status()).diverged).toEqual([diverged[1]]));
});
