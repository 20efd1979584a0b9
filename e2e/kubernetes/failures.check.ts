import { expect, onTestFinished, test } from 'vitest';
import { isReady, shareBank } from './testing/bank.ts';
import { filterTraffic, killSidecar, ownsMachines, stopApiServer } from './testing/machines.ts';
import { installChart, stopOperator } from './testing/operator.ts';
import { eventually, kubectl } from './testing/tools.ts';

const bank = shareBank();

async function leaderFirst() {
  const { leader } = JSON.parse(await bank.plugin('status', '--json'));

  return (await bank.pods()).sort(
    (left, right) => (right.metadata.name === leader) - (left.metadata.name === leader),
  );
}

test("deleting the leader's pod fails no request", async () => {
  const [leader] = await leaderFirst();

  await bank.failsNoRequest(async () => {
    await bank.kubectl('delete', 'pod', leader.metadata.name);
    await bank.audit();
  });
});

test("deleting the leader's pod by force loses nothing", async () => {
  const [leader] = await leaderFirst();

  await bank.kubectl('delete', 'pod', leader.metadata.name, '--force', '--grace-period=0');
  await bank.audit();
});

test('deleting all pods loses nothing', async () => {
  const { groupId } = await bank.status();

  await bank.kubectl(
    'delete',
    'pods',
    '--selector=quorate.dev/service',
    '--force',
    '--grace-period=0',
  );
  await bank.audit();

  expect(JSON.parse(await bank.plugin('status', '--json'))).toMatchObject({ groupId });
});

test.each(['claim', 'volume'])('a member whose %s is deleted is replaced', async (what) => {
  const idOf = async () => JSON.parse(await bank.plugin('status', '--json')).members[0].id;
  const formerId = await idOf();
  const claim = await bank.get('pvc/quorate-data-bank-0');

  if (what === 'claim') {
    await bank.kubectl('delete', 'pvc/quorate-data-bank-0', 'pod/bank-0');
  } else {
    const volume = `pv/${claim.spec.volumeName}`;

    await kubectl('delete', volume, '--wait=false');
    await kubectl('patch', volume, '--type=merge', '--patch={"metadata":{"finalizers":null}}');
    await bank.kubectl('delete', 'pod/bank-0');
  }

  await bank.audit();

  expect(await idOf()).not.toBe(formerId);
  expect(await bank.roles()).toEqual(['voter', 'voter', 'voter']);
});

test('a drain takes one pod, and the next only when the first is back, and fails no request', async () => {
  const [first, second] = await leaderFirst();
  const drain = ({ spec }, ...flags) =>
    kubectl(
      'drain',
      spec.nodeName,
      `--pod-selector=test=${bank.namespace}`,
      '--delete-emptydir-data',
      ...flags,
    );
  const uncordon = () => kubectl('uncordon', first.spec.nodeName, second.spec.nodeName);

  onTestFinished(uncordon);
  expect(new Set((await bank.pods()).map(({ spec }) => spec.nodeName)).size).toBeGreaterThan(1);

  await bank.failsNoRequest(async () => {
    await drain(first);
    await expect(drain(second, '--timeout=1s')).rejects.toThrow('disruption budget');
    await kubectl('uncordon', first.spec.nodeName);
    await drain(second);
    await uncordon();
    await bank.audit();
  });
});

test.runIf(ownsMachines)(
  'a leader that is cut off leaves the Service, and comes back when healed',
  async () => {
    const [{ metadata, status }] = await leaderFirst();
    const incarnations = await bank.podIncarnations();
    const heal = await filterTraffic(
      `ip saddr ${status.podIP} drop`,
      `ip daddr ${status.podIP} drop`,
    );

    await eventually(async () => {
      const routed = await bank.routed('bank');

      expect(routed).not.toContain(metadata.name);
      expect(routed).toHaveLength(2);
    });
    await bank.reaches({
      type: 'Degraded',
      status: 'True',
      message: expect.stringContaining(metadata.name),
    });
    await bank.reaches({
      type: 'Partitioned',
      status: 'True',
      message: expect.stringContaining(`can commit; ${metadata.name} cannot be reached`),
    });
    await bank.awaitMoreTransfers();
    await heal();
    await bank.audit();

    expect(await bank.podIncarnations()).toEqual(incarnations);
  },
);

test.runIf(ownsMachines)(
  'a blocked peer port is named, by the status and by the plugin',
  async () => {
    const [, { metadata, status }] = await leaderFirst();
    const heal = await filterTraffic(`ip daddr ${status.podIP} tcp dport 7600 drop`);
    const message = expect.stringContaining(`${metadata.name} cannot be reached from`);

    await bank.reaches({ type: 'Degraded', status: 'True', message });

    // A member that receives nothing keeps reconnecting, and is briefly unreachable each time.
    await eventually(async () =>
      expect(await bank.plugin('status')).toMatch(
        new RegExp(`${metadata.name}.*cannot (hear|be reached)`),
      ),
    );

    await heal();
    await bank.audit();
  },
);

test.runIf(ownsMachines)('with no operator and no API server, the group fails over', async () => {
  const [leader, ...followers] = await leaderFirst();
  const fetchFrom = ({ status }, rest, options) => fetch(`http://${status.podIP}:${rest}`, options);

  onTestFinished(() => installChart());
  await stopOperator();

  const startApiServer = stopApiServer();

  killSidecar(leader);

  for (const pod of followers) {
    const body = JSON.stringify({ id: pod.metadata.uid, from: 0, to: 1, amount: 1 });

    expect((await fetchFrom(pod, '8080/transfers', { method: 'POST', body })).status).toBe(200);
  }

  const metrics = await Promise.all(
    followers.map(async (pod) => (await fetchFrom(pod, '7500/metrics')).text()),
  );

  expect(metrics.join()).toMatch(/^quorate_is_leader 1$/m);

  await startApiServer();
  await installChart();
  await bank.audit();

  expect((await bank.pods()).every(isReady)).toBe(true);
});
