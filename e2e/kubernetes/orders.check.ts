import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { Quorate } from '../../cli/testing/run.ts';
import { prepareBank } from './testing/bank.ts';
import { eventually, image, kubeconfig, project, run } from './testing/tools.ts';

test('the order service packs each order once, and outlives the pod that relays', async () => {
  const bank = await prepareBank();
  const manifest = parse(readFileSync(join(project, 'examples/orders/orders.yaml'), 'utf8'));
  const pods = ['orders-0', 'orders-1', 'orders-2'];
  const pathAt = (pod) => `/api/v1/namespaces/${bank.namespace}/pods/${pod}:8080/proxy/orders`;

  function place(pod, id) {
    const input = JSON.stringify({ id, customer: 'ann', item: 'tea', quantity: 2 });

    return eventually(() =>
      run('kubectl', ['create', '--raw', pathAt(pod), '--filename=-'], { input }),
    );
  }

  function relayOf(event) {
    return eventually(async () => {
      const selector = '--selector=quorate.dev/service=orders';
      const log = await bank.kubectl('logs', selector, '--container=app', '--prefix', '--tail=-1');
      const [, pod, fence] = log.match(`pod/(orders-.)/app. {"event":"${event}","fence":(\\d+)`);

      return { pod, fence: Number(fence) };
    });
  }

  manifest.spec.template.spec.containers[0].image = image;
  await bank.apply(manifest);
  await bank.reaches({ type: 'Ready', status: 'True' }, 'orders');
  await Promise.all(pods.map((pod) => place(pod, 'first')));

  const before = await relayOf('packed first');
  const survivor = pods.find((pod) => pod !== before.pod);

  // A pod runs on for a moment after it is deleted, so either leader may relay the second order.
  await Promise.all([
    bank.kubectl('delete', `pod/${before.pod}`, '--grace-period=1'),
    place(survivor, 'second'),
  ]);
  await place(survivor, 'third');

  expect((await relayOf('packed third')).fence).toBeGreaterThan(before.fence);
  await eventually(async () =>
    expect(await bank.kubectl('exec', survivor, '--', 'quorate', 'get', 'packed/tea')).toBe('6\n'),
  );

  const dashboard = new Quorate(
    ['dashboard', 'orders', `--pod=${survivor}`, `--namespace=${bank.namespace}`],
    { KUBECONFIG: kubeconfig },
    '',
    join(project, 'cli/kubectl/main.ts'),
  );
  const [page] = await dashboard.printed(/http:\S+\/(?=\n)/);

  expect(await (await fetch(`${page}overview.json`)).json()).toMatchObject({ name: survivor });

  for (const path of ['', 'dashboard/style.css', 'dashboard/main.js']) {
    expect((await fetch(page + path)).status, path).toBe(200);
  }

  dashboard.child.kill('SIGTERM');
  await dashboard.outcome;
});
