import { expect, test } from 'vitest';
import { isReady, shareBank } from './testing/bank.ts';
import { killAtEachStep } from './testing/interruptions.ts';
import { eventually, image, throughout } from './testing/tools.ts';

const bank = shareBank();

async function stepsDuring(action) {
  const before = await bank.events();

  await action();

  return (await bank.events()).slice(before.length).filter((event) => event.startsWith('Updating'));
}

test('a new template rolls one pod at a time, the leader last, and fails no request', async () => {
  await bank.plugin('handover', 'bank-2');
  bank.app.env = [{ name: 'NOTE', value: '$(kept) "as" {{ text }}' }];

  const steps = await stepsDuring(() =>
    bank.failsNoRequest(async () => {
      let fewestReady = 3;

      await bank.apply();
      await eventually(async () => {
        fewestReady = Math.min(fewestReady, (await bank.pods()).filter(isReady).length);
        expect((await bank.status()).state).toBe('Ready');
      });

      expect(fewestReady).toBe(2);
    }),
  );

  expect(steps).toEqual([
    'Updating: Replacing the pod bank-1',
    'Updating: Replacing the pod bank-0',
    'Updating: Handing leadership to bank-0',
    'Updating: Replacing the pod bank-2',
  ]);

  for (const { spec } of await bank.pods()) {
    expect(spec.containers[0]).toMatchObject({
      ...bank.app,
      env: expect.arrayContaining(bank.app.env),
    });
  }

  await bank.audit();
});

test('a template that does not come up costs one pod, and a corrected one resumes the roll', async () => {
  const before = await bank.podIncarnations();
  const untouched = async () =>
    (await bank.podIncarnations()).filter((incarnation) => before.includes(incarnation));

  await bank.failsNoRequest(async () => {
    Object.assign(bank.app, { image: 'localhost/missing:dev', imagePullPolicy: 'Never' });
    await bank.apply();
    await bank.reaches({
      type: 'Progressing',
      message: expect.stringContaining('ErrImageNeverPull'),
    });
    await throughout(8000, async () => expect(await untouched()).toHaveLength(2));

    Object.assign(bank.app, { image, imagePullPolicy: 'IfNotPresent', env: [] });

    expect(await killAtEachStep(bank, () => bank.apply())).toBeGreaterThan(1);
  });

  expect(await untouched()).toEqual([]);

  await bank.audit();
});

test('the plugin restarts every pod, and reads and writes the data', async () => {
  const before = await bank.podIncarnations();

  await bank.plugin('put', 'greeting', 'hello');
  await bank.failsNoRequest(async () => {
    await bank.plugin('restart');
    await bank.reaches({ type: 'Progressing', reason: 'Updating' });
    await bank.ready();
  });

  expect(
    (await bank.podIncarnations()).filter((incarnation) => before.includes(incarnation)),
  ).toEqual([]);
  expect((await bank.plugin('get', 'greeting')).trim()).toBe('hello');
});
