import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { KubeConfig } from '@kubernetes/client-node';
import { expect, onTestFinished, test } from 'vitest';
import { KubernetesApi } from '../../operator/kubernetes/api.ts';
import { Informer } from '../../operator/kubernetes/informer.ts';
import { bankManifest, prepareBank } from './testing/bank.ts';
import { eventually, kubeconfig } from './testing/tools.ts';

/** An informer on the real API server, behind a TCP proxy that can inject faults. */
async function startInformer(prepare = (_api) => {}) {
  const bank = await prepareBank();
  const config = new KubeConfig();
  const sockets = [];
  const state = { isDown: false, failures: [], changes: [] };
  const stopping = new AbortController();
  const create = (name) => bank.apply({ ...bankManifest({ replicas: 0 }), metadata: { name } });

  config.loadFromFile(kubeconfig);

  const cluster = config.getCurrentCluster();
  const { hostname, port } = new URL(cluster.server);
  const relay = createServer((near) => {
    const far = connect(Number(port || 443), hostname);

    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.push(from.on('error', () => {}));
      from.pipe(to);
    }

    if (state.isDown) {
      near.destroy();
    }
  });

  await once(relay.listen(0, '127.0.0.1'), 'listening');
  Object.assign(cluster, {
    server: `https://127.0.0.1:${relay.address().port}`,
    tlsServerName: 'kubernetes.default.svc',
  });

  const api = new KubernetesApi(config);
  const informer = new Informer(api, {
    // This kind's watch history begins when its CRD is installed, so resourceVersion 1 is too old
    // even on a new cluster.
    kind: 'ReplicatedService',
    namespace: bank.namespace,
    labelSelector: '',
    onChange: ({ metadata }) => state.changes.push(metadata.name),
    onFailure: (error) => state.failures.push({ atMs: performance.now(), error: String(error) }),
  });

  /**
   * Deletes one object and creates another, ends the fault, and expects the informer to see both
   * changes.
   */
  async function changeAndCatchUp(endFault = () => {}) {
    await bank.kubectl('delete', 'rsvc', 'old');
    await create('new');
    state.changes.length = 0;
    await endFault();
    await eventually(async () => expect(informer.get(bank.namespace, 'new')).toBeDefined());

    expect(informer.get(bank.namespace, 'old')).toBeUndefined();
  }

  prepare(api);
  await create('old');
  void informer.run(stopping.signal);
  onTestFinished(() => {
    stopping.abort();
    relay.close();
    sockets.map((socket) => socket.destroy());
  });
  await eventually(async () => expect(informer.get(bank.namespace, 'old')).toBeDefined());

  // The watch is established once it has delivered an event.
  await create('sign');
  await eventually(async () => expect(state.changes).toContain('sign'));

  return { state, sockets, changeAndCatchUp };
}

test('a watch that goes silent is given up, and nothing is missed', async () => {
  const { state, sockets, changeAndCatchUp } = await startInformer();

  sockets.map((socket) => socket.unpipe().pause());
  await changeAndCatchUp();

  expect(state.failures[0].error).toContain('timeout');
  expect(state.changes).toEqual(expect.arrayContaining(['old', 'new']));
});

test('a watch that ends with 410 is followed by a new list', async () => {
  const { state, changeAndCatchUp } = await startInformer((api) => {
    api.list = async (...parts) => {
      delete api.list;

      return { ...(await api.list(...parts)), resourceVersion: '1' };
    };
  });

  await changeAndCatchUp();

  expect(state.failures.map(({ error }) => error)).toEqual([expect.stringContaining('too old')]);
});

test('an API server that is lost is tried with back-off, and nothing is missed', async () => {
  const { state, sockets, changeAndCatchUp } = await startInformer();

  state.isDown = true;
  sockets.map((socket) => socket.destroy());
  await changeAndCatchUp(async () => {
    await eventually(async () => expect(state.failures.length).toBeGreaterThanOrEqual(4));
    state.isDown = false;
  });

  // The third wait is at least three quarters of two seconds, however fast the machine.
  expect(state.failures[3].atMs - state.failures[2].atMs).toBeGreaterThan(1400);
  expect(state.changes).toEqual(expect.arrayContaining(['old', 'new']));
});
