import { expect, test } from 'vitest';
import { shareBank } from './testing/bank.ts';
import { killAtEachStep } from './testing/interruptions.ts';
import { eventually, throughout } from './testing/tools.ts';

const bank = shareBank();
const scale = (replicas) => bank.kubectl('scale', 'rsvc/bank', `--replicas=${replicas}`);
const voters = (count) => Array.from({ length: count }, () => 'voter');
const claims = async () => (await bank.get('pvc')).items;
const noPods = () => eventually(async () => expect(await bank.pods()).toEqual([]));

test('3 to 5 and back to 3 fails no request, though the operator is killed at each step', async () => {
  await bank.failsNoRequest(async () => {
    expect(await killAtEachStep(bank, () => scale(5))).toBeGreaterThan(0);
    expect(await bank.roles()).toEqual(voters(5));

    await bank.audit();
    await bank.plugin('handover', 'bank-4');

    expect(await killAtEachStep(bank, () => scale(3))).toBeGreaterThan(0);
    expect(await bank.roles()).toEqual(voters(3));

    await bank.audit();
  });
});

test('3 to 0 and back to 3 keeps the data and the voters', async () => {
  await scale(0);
  await noPods();
  await bank.reaches({ type: 'Available', reason: 'Stopped' });

  expect(await bank.roles()).toEqual(voters(3));

  await scale(3);
  await bank.audit();
});

test('0 to 1 first restarts the former voters, and 1 to 4 reuses their volumes', async () => {
  await scale(0);
  await noPods();
  await scale(1);
  await bank.audit();

  expect(await bank.roles()).toEqual(voters(1));

  await scale(4);
  await bank.audit();

  expect(await bank.roles()).toEqual([...voters(3), 'learner']);
});

test('deleting the resource keeps the volumes, and a smaller one adopts them', async () => {
  const { groupId } = await bank.status();

  await bank.kubectl('delete', 'rsvc/bank');
  await noPods();

  expect(await claims()).toHaveLength(5);

  bank.manifest.spec.replicas = 1;
  await bank.apply();
  await bank.audit();

  expect(await bank.status()).toMatchObject({ groupId, members: [{ name: 'bank-0' }] });
});

test('a larger size is asked of each claim, and the status says what it waits for', async () => {
  const incarnations = await bank.podIncarnations();

  bank.manifest.spec.storage.size = '3Gi';
  await bank.apply();
  await eventually(async () => {
    const { conditions } = await bank.status();
    const all = await claims();

    expect(all.map(({ spec }) => spec.resources.requests.storage)).toEqual(all.map(() => '3Gi'));
    expect(conditions.find(({ type }) => type === 'Progressing').message).toMatch(
      all[0].status.capacity.storage === '3Gi'
        ? /No change/
        : /storage driver to grow quorate-data-bank-0/,
    );
  });

  expect(await bank.podIncarnations()).toEqual(incarnations);
});

test('a service that has lost every volume bootstraps no new group', async () => {
  await bank.kubectl('delete', 'pvc/quorate-data-bank-0', 'pod/bank-0');

  const waiting = {
    type: 'Available',
    reason: 'NoQuorum',
    message: expect.stringContaining('bank-0: forming'),
  };

  await bank.reaches(waiting);
  await throughout(6000, async () => expect((await bank.status()).leader).toBe(''));
});

test('with whenDeleted set to Delete, the volumes go with the resource', async () => {
  bank.manifest.spec.storage.whenDeleted = 'Delete';
  await bank.apply();
  await eventually(async () =>
    expect((await claims()).every(({ metadata }) => metadata.ownerReferences)).toBe(true),
  );
  await bank.kubectl('delete', 'rsvc/bank');
  await eventually(async () => expect(await claims()).toEqual([]));
});
