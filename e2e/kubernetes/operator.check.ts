import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { afterEach, expect, onTestFinished, test } from 'vitest';
import { prepareBank, shareBank } from './testing/bank.ts';
import {
  installChart,
  operatorMetrics,
  operatorNamespace,
  operatorPods,
  stopOperator,
  uninstallChart,
} from './testing/operator.ts';
import { eventually, getJson, kubeconfig, kubectl, run, throughout } from './testing/tools.ts';

const bank = shareBank();
const inOperatorNamespace = `--namespace=${operatorNamespace}`;
const account = `--as=system:serviceaccount:${operatorNamespace}:quorate-operator`;

afterEach(() => installChart());

/**
 * The writes that the API server has counted, to every kind that the operator may write except its
 * lease.
 */
async function countWrites() {
  const kinds =
    /resource="(replicatedservices|sitelinks|backups|deployments|jobs|statefulsets|configmaps|services|secrets|persistentvolumeclaims|poddisruptionbudgets|networkpolicies|events|pods)"/;

  return (await kubectl('get', '--raw', '/metrics'))
    .split('\n')
    .filter(
      (line) =>
        /^apiserver_request_total\{.*verb="(APPLY|PATCH|POST|PUT|DELETE)"/.test(line) &&
        kinds.test(line),
    )
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

async function countReconciles() {
  const [pod] = await operatorPods();

  return Number(
    /reconcile_duration_seconds_count\{outcome="ok"\} (\d+)/.exec(await operatorMetrics(pod))[1],
  );
}

test('an idle operator writes nothing but its lease', async () => {
  // Kubernetes may still be clearing up after other tests. An operator that wrote would never pass.
  await eventually(async () => {
    const [writes, reconciles] = [await countWrites(), await countReconciles()];

    await eventually(async () =>
      expect(await countReconciles()).toBeGreaterThanOrEqual(reconciles + 3),
    );

    expect(await countWrites()).toBe(writes);
  });
});

test('an uninstall, a reinstall and an upgrade touch no pod and no volume', async () => {
  const look = async () => [
    await bank.podIncarnations(),
    (await bank.get('rsvc,pvc')).items.map(({ metadata }) => metadata.uid),
  ];
  const before = await look();
  const { sidecarImage } = await bank.status();

  await bank.failsNoRequest(async () => {
    await uninstallChart();

    expect(await look()).toEqual(before);

    await installChart();
    await installChart('sidecarImage=localhost/quorate:next');
    await eventually(async () => expect(await operatorPods()).toHaveLength(1));
    await eventually(async () => expect(await countReconciles()).toBeGreaterThanOrEqual(3));
  });

  expect(await look()).toEqual(before);
  expect(await bank.status()).toMatchObject({ state: 'Ready', sidecarImage });
});

test('a permission that is taken away is named', async () => {
  const role = await getJson('clusterrole/quorate-operator');
  const index = role.rules.findIndex(({ resources }) => resources.includes('poddisruptionbudgets'));
  const patch = [{ op: 'replace', path: `/rules/${index}/verbs`, value: ['get', 'list', 'watch'] }];
  const message = expect.stringContaining('cannot patch resource "poddisruptionbudgets"');

  await kubectl(
    'patch',
    'clusterrole/quorate-operator',
    '--type=json',
    `--patch=${JSON.stringify(patch)}`,
  );
  await bank.kubectl('delete', 'pdb/bank-quorate');
  await bank.reaches({ type: 'Reconciled', status: 'False', reason: 'Forbidden', message });
  await installChart();
  await bank.ready();
  await bank.get('pdb/bank-quorate');
});

test('confined to a namespace, it serves that one and has no right elsewhere', async () => {
  const outside = await prepareBank({ replicas: 0 });

  await installChart(`watchNamespaces={${bank.namespace}}`);
  await eventually(async () => expect(await operatorPods()).toHaveLength(1));
  await outside.apply();
  await bank.kubectl('delete', 'service/bank-quorate');
  await eventually(() => bank.get('service/bank-quorate'));

  expect((await outside.get('rsvc/bank')).status).toBeUndefined();
  await expect(outside.kubectl('get', 'secret', 'any', account)).rejects.toThrow('Forbidden');
  await expect(bank.kubectl('get', 'secrets', account)).rejects.toThrow('Forbidden');
});

test('of two operators one acts, and the other takes over', async () => {
  const holder = async () =>
    (await getJson('lease/quorate-operator', inOperatorNamespace)).spec.holderIdentity;
  const leaders = async () => {
    const pods = await operatorPods();
    const metrics = await Promise.all(pods.map(operatorMetrics));

    return pods
      .filter((_, index) => /^quorate_operator_is_leader 1$/m.test(metrics[index]))
      .map(({ metadata }) => metadata.name);
  };

  await installChart('replicas=2');
  await eventually(async () => expect(await leaders()).toEqual([await holder()]));

  const first = await holder();

  await throughout(4000, async () => expect(await leaders()).toEqual([first]));
  await kubectl('delete', 'pod', first, inOperatorNamespace);
  await eventually(async () => expect(await leaders()).toEqual([await holder()]));

  // If the holder vanishes without releasing the lease, the others wait for it to expire.
  const patch = JSON.stringify({ spec: { holderIdentity: 'vanished' } });

  await kubectl(
    'patch',
    'lease/quorate-operator',
    '--type=merge',
    `--patch=${patch}`,
    inOperatorNamespace,
  );
  await eventually(async () => expect(await leaders()).toEqual([]));
  await eventually(async () => expect(await leaders()).toEqual([await holder()]));
});

test('the chart checks its values, and renders its monitoring', async () => {
  const render = (...values) =>
    run('helm', ['template', 'quorate', 'helm', ...values.map((value) => `--set=${value}`)]);
  const monitoring = await render(
    ...['podMonitor', 'alerts', 'dashboard'].map((part) => `monitoring.${part}=true`),
  );

  await run('helm', ['lint', '--strict', 'helm']);
  await expect(render('replica=2')).rejects.toThrow('replica');

  for (const words of [
    'kind: PodMonitor',
    'kind: PrometheusRule',
    'grafana_dashboard',
    '- alert:',
  ]) {
    expect(monitoring).toContain(words);
  }
});

test('reconciles are traced to an OTLP endpoint', async () => {
  const spans = [];
  const collector = createServer(async (request, response) => {
    const { resourceSpans } = await json(request);

    spans.push(
      ...resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap((scope) => scope.spans)),
    );
    response.end('{}');
  });

  await once(collector.listen(0, '127.0.0.1'), 'listening');
  await stopOperator();

  const flags = [`--kubeconfig=${kubeconfig}`, inOperatorNamespace, `--watch=${bank.namespace}`];
  const operator = spawn(
    process.execPath,
    ['cli/main.ts', 'operator', ...flags, '--sidecar-image=unused', '--port=0'],
    {
      stdio: 'ignore',
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.address().port}`,
        OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
      },
    },
  );
  const exit = once(operator, 'exit');

  onTestFinished(() => {
    operator.kill();
    collector.close();
  });
  await eventually(async () => {
    const { parentSpanId } = spans.find(({ name }) => name === 'quorate.reconcile.observe');
    const parent = spans.find(({ spanId }) => spanId === parentSpanId);

    expect(parent.name).toBe('quorate.reconcile');
    expect(parent.attributes).toContainEqual({
      key: 'quorate.service',
      value: { stringValue: `${bank.namespace}/bank` },
    });
  });
  operator.kill();

  expect(await exit).toEqual([0, null]);
});
