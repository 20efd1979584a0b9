import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, onTestFailed, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { operatorNamespace } from './operator.ts';
import { apply, eventually, getJson, image, type Json, kubectl, project, run } from './tools.ts';

export function bankManifest(spec: object = {}): Json {
  const manifest = parse(readFileSync(join(project, 'examples/bank/bank.yaml'), 'utf8'));

  Object.assign(manifest.spec.template.spec.containers[0], { image });
  Object.assign(manifest.spec, spec);

  return manifest;
}

/** The example in a namespace of its own, which enforces the `restricted` Pod Security level. */
export class Bank {
  readonly namespace: string = `quorate-test-${randomBytes(3).toString('hex')}`;
  /** A test may change it, and apply it again. */
  readonly manifest: Json;

  constructor(spec: object = {}) {
    this.manifest = bankManifest(spec);
    this.manifest.spec.template.metadata = { labels: { test: this.namespace } };
  }

  get app(): Json {
    return this.manifest.spec.template.spec.containers[0];
  }

  kubectl(...parts: string[]): Promise<string> {
    return kubectl(`--namespace=${this.namespace}`, ...parts);
  }

  get(...parts: string[]): Promise<Json> {
    return getJson(...parts, `--namespace=${this.namespace}`);
  }

  apply(manifest: object = this.manifest): Promise<string> {
    return apply(manifest, `--namespace=${this.namespace}`);
  }

  /** `kubectl quorate`, from the source. */
  plugin(command: string, ...parts: string[]): Promise<string> {
    const program = join(project, 'cli/kubectl/main.ts');

    return run(process.execPath, [
      program,
      command,
      'bank',
      ...parts,
      `--namespace=${this.namespace}`,
    ]);
  }

  async value(key: string, ...flags: string[]): Promise<string> {
    return (await this.plugin('get', key, ...flags)).trim();
  }

  /** The pods that a Service sends requests to. */
  async routed(service: string): Promise<string[]> {
    const selector = `--selector=kubernetes.io/service-name=${service}`;

    return (await this.get('endpointslices', selector)).items
      .flatMap(({ endpoints }: Json) => endpoints)
      .filter(({ conditions }: Json) => conditions.ready)
      .map(({ targetRef }: Json) => targetRef.name)
      .sort();
  }

  async createNamespace(): Promise<void> {
    const labels = { 'quorate.dev/test': '', 'pod-security.kubernetes.io/enforce': 'restricted' };

    await apply({
      apiVersion: 'v1',
      kind: 'Namespace',
      metadata: { name: this.namespace, labels },
    });
    await eventually(() => this.get('serviceaccount/default'));
  }

  async open(): Promise<void> {
    await this.apply();
    await this.ready();
  }

  async remove(): Promise<void> {
    await this.kubectl('delete', 'rsvc,qlink', '--all');
    await kubectl('delete', 'namespace', this.namespace, '--wait=false');
  }

  /** Returns the status, once it reflects the latest generation of the spec. */
  status(name = 'bank'): Promise<Json> {
    return eventually(async () => {
      const { metadata, status } = await this.get(`rsvc/${name}`);

      expect(status?.observedGeneration).toBe(metadata.generation);

      return status;
    });
  }

  /** Waits for a condition to look like this. */
  reaches(expected: { type: string } & Record<string, unknown>, name = 'bank'): Promise<Json> {
    return eventually(async () => {
      const status = await this.status(name);

      expect(status.conditions.find(({ type }: Json) => type === expected.type)).toMatchObject(
        expected,
      );

      return status;
    });
  }

  /**
   * Waits until the service is Ready. The pods are checked too, because the status may predate the
   * test's last action.
   */
  ready(): Promise<Json> {
    return eventually(async () => {
      const pods = await this.pods();
      const status = await this.status();

      expect(status.state, JSON.stringify(status.conditions?.[0])).toBe('Ready');
      expect(pods.map(isReady)).toEqual(status.members.map(() => true));

      return status;
    });
  }

  async pods(): Promise<Json[]> {
    return (await this.get('pods', '--selector=quorate.dev/service=bank')).items;
  }

  /**
   * Each pod's uid and restart count, which change if the pod is replaced or a container restarts.
   */
  async podIncarnations(): Promise<string[]> {
    return (await this.pods()).map(({ metadata, status }) => {
      const containers = [
        ...(status.initContainerStatuses ?? []),
        ...(status.containerStatuses ?? []),
      ];

      return `${metadata.uid}/${containers.reduce((sum, { restartCount }) => sum + restartCount, 0)}`;
    });
  }

  /** Oldest first, each as `reason: note`. */
  async events(name = 'bank'): Promise<string[]> {
    const { items } = await this.get(
      'events.events.k8s.io',
      '--field-selector=regarding.kind=ReplicatedService',
      '--sort-by=.eventTime',
    );

    return items
      .filter(({ regarding }: Json) => regarding.name === name)
      .map(({ reason, note }: Json) => `${reason}: ${note}`);
  }

  async roles(): Promise<string[]> {
    return (await this.status()).members.map(({ role }: Json) => role);
  }

  async startCustomers(): Promise<void> {
    const { securityContext } = this.app;
    const command = ['node', '/app/dist/examples/bank/customers.js'];
    const containers = [{ name: 'customers', image, command, securityContext }];

    await this.apply({
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { name: 'customers' },
      spec: { containers },
    });
    await this.awaitMoreTransfers();
  }

  /**
   * The load generator's log lines for one outcome, `acknowledged` or `failed`, without that word.
   */
  async transfers(outcome: string): Promise<string[]> {
    return (await this.kubectl('logs', 'customers'))
      .split('\n')
      .filter((line) => line.startsWith(`${outcome} `))
      .map((line) => line.slice(outcome.length + 1));
  }

  async awaitMoreTransfers(): Promise<void> {
    const before = await eventually(() => this.transfers('acknowledged'));

    await eventually(async () =>
      expect((await this.transfers('acknowledged')).length).toBeGreaterThan(before.length + 10),
    );
  }

  async failsNoRequest(action: () => Promise<unknown>): Promise<void> {
    const before = await this.transfers('failed');

    await action();
    await this.awaitMoreTransfers();

    expect((await this.transfers('failed')).slice(before.length)).toEqual([]);
  }

  /**
   * Waits until the service is ready, and checks that every replica holds every acknowledged
   * transfer and has the right balances.
   */
  async audit(): Promise<void> {
    await this.ready();
    await this.awaitMoreTransfers();

    const input = JSON.stringify({ acknowledged: await this.transfers('acknowledged') });

    for (const { metadata } of await this.pods()) {
      const path = `/api/v1/namespaces/${this.namespace}/pods/${metadata.name}:8080/proxy/audit`;
      const answer = await eventually(() =>
        run('kubectl', ['create', '--raw', path, '--filename=-'], { input }),
      );

      expect(JSON.parse(answer), metadata.name).toMatchObject({ problems: [] });
    }
  }

  async describe(): Promise<void> {
    const parts = await Promise.allSettled([
      this.kubectl('get', 'rsvc,qlink,qbackup,pods,pvc', '--output=wide'),
      this.kubectl('get', 'rsvc,qlink,qbackup', '--output=jsonpath={.items[*].status}'),
      this.kubectl('events'),
      this.kubectl(
        'logs',
        '--selector=quorate.dev/service',
        '--all-containers',
        '--prefix',
        '--tail=25',
      ),
      kubectl(
        'logs',
        'deployment/quorate-operator',
        `--namespace=${operatorNamespace}`,
        '--tail=30',
      ),
    ]);

    for (const part of parts) {
      console.error(part.status === 'fulfilled' ? part.value.slice(-6000) : String(part.reason));
    }
  }
}

export function isReady({ metadata, status }: Json): boolean {
  const ready = status.conditions?.find(({ type }: Json) => type === 'Ready');

  return metadata.deletionTimestamp === undefined && ready?.status === 'True';
}

/** An empty namespace for one test. */
export async function prepareBank(spec: object = {}): Promise<Bank> {
  const bank = new Bank(spec);

  await bank.createNamespace();
  onTestFinished(async ({ task }) => {
    if (task.result?.state === 'fail') {
      await bank.describe();
    }

    await bank.remove();
  });

  return bank;
}

/** A bank with customers, for a whole file of tests. */
export function shareBank(spec: object = {}): Bank {
  const bank = new Bank(spec);

  beforeAll(async () => {
    await bank.createNamespace();
    await bank.open();
    await bank.startCustomers();
  });
  beforeEach(() => onTestFailed(() => bank.describe()));
  afterAll(() => bank.remove());

  return bank;
}
