import { expect, test } from 'vitest';
import { isReady, prepareBank } from './testing/bank.ts';
import { filterTraffic, ownsMachines } from './testing/machines.ts';
import { eventually, throughout } from './testing/tools.ts';

/** Ten periods of the liveness probe, which is the slowest. */
const longMs = 100_000;

test.runIf(ownsMachines)(
  'neither a long transfer nor a lost quorum restarts anything',
  async () => {
    const [joining, split] = [await prepareBank({ replicas: 1 }), await prepareBank()];
    const fill = `
    const db = await (await import('quorate')).connect();
    for (let index = 0; index < 16; index += 1) await db.put('bulk/' + index, Buffer.alloc(2 ** 20));`;

    await Promise.all([joining.open(), split.open()]);
    await joining.kubectl('exec', 'bank-0', '--', 'node', '--input-type=module', '--eval', fill);

    const [donor] = await joining.pods();
    const heal = await filterTraffic(
      `ip saddr ${donor.status.podIP} tcp dport 7600 meta length gt 1200 limit rate over 100 kbytes/second drop`,
      ...(await split.pods()).map(({ status }) => `ip daddr ${status.podIP} tcp dport 7600 drop`),
    );

    await joining.kubectl('scale', 'rsvc/bank', '--replicas=2');
    await joining.reaches({
      type: 'Ready',
      message: expect.stringMatching(/bank-1: (joining|catching-up)/),
    });
    await split.reaches({
      type: 'Available',
      reason: 'NoQuorum',
      message: expect.stringContaining('a majority'),
    });
    await eventually(async () => expect((await split.pods()).some(isReady)).toBe(false));

    const podIncarnations = async () => [
      await joining.podIncarnations(),
      await split.podIncarnations(),
    ];
    const before = await podIncarnations();

    await throughout(longMs, async () =>
      expect((await joining.pods()).map(isReady)).toEqual([true, false]),
    );
    await heal();
    await Promise.all([joining.ready(), split.ready()]);

    expect(await podIncarnations()).toEqual(before);
    expect(before.flat().filter((incarnation) => !incarnation.endsWith('/0'))).toEqual([]);
  },
);

test('the sidecar serves an app before it listens, and 20 s after its SIGTERM', async () => {
  const bank = await prepareBank({ replicas: 1 });
  const early = { ...bank.app, name: 'early', command: ['quorate', 'put', 'early', 'yes'] };

  bank.manifest.spec.template.spec.initContainers = [
    { ...early, ports: [], readinessProbe: undefined },
  ];
  bank.app.env = [{ name: 'LINGER_SECONDS', value: '20' }];
  await bank.open();

  expect(await bank.podIncarnations()).toEqual([expect.stringMatching(/\/0$/)]);
  expect((await bank.plugin('get', 'early')).trim()).toBe('yes');

  await bank.kubectl('delete', 'pod/bank-0');
  await bank.ready();

  expect((await bank.plugin('get', 'bank/closings/bank-0')).trim()).toBe('1');
});
