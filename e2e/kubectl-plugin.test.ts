import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FakeKubectl, forwardTo, listPods, refuse } from '../cli/testing/fake-kubectl.ts';
import { isRunning } from '../cli/testing/run.ts';
import { eventually } from '../platform/testing/setup.ts';
import { createCluster, leaderFirst, startAll } from './testing/cluster.ts';

const allEnded = (kubectl) =>
  eventually(() => expect(kubectl.calls.filter(({ pid }) => isRunning(pid))).toEqual([]));

test('data, handover and status go through a pod, also with no majority', async () => {
  const founders = await createCluster().addFounders(['bank-0', 'bank-1']);

  await startAll(founders);

  const [leader, follower] = await leaderFirst(founders);
  const kubectl = new FakeKubectl({
    'get pods': listPods({ 'bank-0': false, 'bank-1': true, 'bank-2': true }),
    'port-forward pod/bank-0': forwardTo(founders[0].flags.listen),
    'port-forward pod/bank-1': refuse('error: error dialing backend'),
    'port-forward pod/bank-2': refuse('error: error dialing backend'),
  });
  const run = (...flags) => kubectl.startPlugin([...flags, '--timeout=60']).outcome;

  const watch = kubectl.startPlugin(['-n', 'shop', 'watch', 'bank', '--context', 'a b']);

  await watch.printed(/Listening/);
  expect(kubectl.calls.map(({ words }) => words)).toEqual(
    [
      'get pods --selector=quorate.dev/service=bank --output=json',
      'port-forward pod/bank-1 :7400 --address=127.0.0.1',
      'port-forward pod/bank-2 :7400 --address=127.0.0.1',
      'port-forward pod/bank-0 :7400 --address=127.0.0.1',
    ].map((words) => `${words} --namespace=shop --context=a b`),
  );

  const put = kubectl.startPlugin(['put', 'bank', '--timeout=60', '--', '-n'], 'piped');

  expect(await put.outcome).toMatchObject({ code: 0, stderr: '' });
  await watch.printed(/put\t-n\tpiped\n/);
  watch.child.kill('SIGTERM');
  expect(await watch.outcome).toMatchObject({ code: 143 });

  expect(await run('handover', 'bank', follower.name)).toMatchObject({
    stdout: `${follower.name} leads.\n`,
  });
  expect((await leaderFirst(founders))[1]).toBe(leader);

  expect(JSON.parse((await run('status', 'bank', '--json')).stdout)).toMatchObject({
    leader: follower.name,
    members: founders.map(({ name }) => ({ name, role: 'voter', lag: expect.any(Number) })),
    pods: [{ name: 'bank-0', state: 'not ready' }, { state: 'ready' }, { state: 'ready' }],
  });

  await founders[1].kill();
  await eventually(async () => {
    expect(await founders[0].status()).toMatchObject({
      state: 'no-quorum',
      members: [{ cannotHear: ['bank-1'] }, { reachable: false }],
    });
  });

  const { stdout } = await run('status', 'bank', '--pod', 'bank-0');

  expect(stdout).toMatch(/^Leader +none$/m);
  expect(stdout).toMatch(/^bank-0 +voter +not ready +\d+ +- +.*cannot hear bank-1$/m);
  expect(stdout).toMatch(/^bank-1 +voter +ready +\d+ +- +unreachable/m);
  expect(stdout).toMatch(/^bank-2 .* not a member$/m);
  await allEnded(kubectl);
});

test('restart annotates the resource', async () => {
  const kubectl = new FakeKubectl({ annotate: 'echo annotated' });
  const { stdout } = await kubectl.startPlugin(['restart', 'bank', '--json', '--kubeconfig=k'])
    .outcome;
  const annotation = `quorate.dev/restarted-at=${JSON.parse(stdout).restartedAt}`;

  expect(kubectl.calls.map(({ words }) => words)).toEqual([
    `annotate replicatedservices.quorate.dev/bank ${annotation} --overwrite --kubeconfig=k`,
  ]);
});

test.each([
  ['kubectl', undefined, 'Cannot list the pods of bank: kubectl is not on the PATH'],
  [
    'service',
    { 'get pods': listPods({}), get: refuse('Error from server (NotFound): "bank" not found') },
    'Cannot find the service bank in the current namespace: "bank" not found',
  ],
  [
    'pod',
    { 'get pods': listPods({}) },
    'bank has no pods. See why with: kubectl describe rsvc bank',
  ],
  [
    'permission',
    {
      'get pods': listPods({ 'bank-0': true }),
      'port-forward': refuse('E0102 03:04:05 noise\nerror: cannot create "pods/portforward"'),
    },
    'Cannot forward a port to bank-0: cannot create "pods/portforward"',
  ],
])('a missing %s gets one line', async (_, answers, line) => {
  const kubectl = new FakeKubectl(answers ?? {});

  if (answers === undefined) {
    rmSync(join(kubectl.folder, 'kubectl'));
  }

  expect(await kubectl.startPlugin(['status', 'bank']).outcome).toMatchObject({
    code: 1,
    stdout: '',
    stderr: `quorate: ${line}\n`,
  });
});
