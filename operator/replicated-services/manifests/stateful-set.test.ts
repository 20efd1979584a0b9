import { expect, test } from 'vitest';
import { serviceWith } from '../../testing/observations.ts';
import { appServiceOf } from './services.ts';
import { podsOf, sidecarImageOf, statefulSetOf } from './stateful-set.ts';

const founders = ['bank-0'];

test("the user's template is kept whole, fields of a future Kubernetes too", () => {
  const app = {
    name: 'app',
    image: 'app',
    future: 1,
    env: [{ name: 'QUORATE_ENDPOINT', value: 'own' }],
  };
  const metadata = { labels: { app: 'bank' }, annotations: { note: 'text' } };
  const spec = {
    containers: [app],
    initContainers: [{ name: 'migrate', image: 'app' }],
    volumes: [{ name: 'cache', emptyDir: {} }],
    securityContext: { fsGroup: 7 },
    topologySpreadConstraints: [],
    future: { deep: [true] },
  };
  const { template } = podsOf(
    serviceWith({ template: { metadata, spec } }),
    undefined,
    founders,
    'image',
  );

  expect(template).toMatchObject({
    metadata,
    spec: {
      ...spec,
      initContainers: [{ name: 'quorate', restartPolicy: 'Always' }, ...spec.initContainers],
      volumes: expect.arrayContaining(spec.volumes),
    },
  });
});

test.each([
  ['a new operator', {}, {}, founders, 'old'],
  ['the end of founding', {}, {}, [], 'old'],
  ['a new size', { replicas: 9, storage: { size: '9Gi' } }, {}, [], 'old'],
  ['other founders', {}, {}, ['bank-0', 'bank-1', 'bank-2'], 'new'],
  ['tentative commits', { merging: { tentative: true } }, {}, [], 'old'],
  ['a source, once founded', { restoreFrom: { backupName: 'monday' } }, {}, [], 'old'],
  ['a source, until then', { restoreFrom: { backupName: 'monday' } }, {}, founders, 'new'],
  ['a restart', {}, { 'quorate.dev/restarted-at': 'now' }, [], 'new'],
  ['a sidecar setting', { sidecar: { env: [{ name: 'QUORATE_LOG_LEVEL' }] } }, {}, [], 'new'],
  ['a named image', { sidecar: { image: 'named' } }, {}, [], 'named'],
])('what %s does to the pods', (_, spec, annotations, laterFounders, image) => {
  const first = serviceWith();
  const live = statefulSetOf(first, undefined, podsOf(first, undefined, founders, 'old'), 3);
  const later = { ...serviceWith(spec), metadata: { ...first.metadata, annotations } };

  expect(sidecarImageOf(podsOf(later, live, laterFounders, 'new'))).toBe(image);
});

test('setting, raising and removing maxFeatureLevel each reach the pods', () => {
  let live: ReturnType<typeof statefulSetOf> | undefined;

  const values = [undefined, 0, 1, undefined].map((maxFeatureLevel) => {
    const service = serviceWith({ maxFeatureLevel });
    const pods = podsOf(service, live, founders, 'image');
    const [sidecar] = pods.template.spec.initContainers;

    live = statefulSetOf(service, live, pods, 3);

    return sidecar.env.find(({ name }) => name === 'QUORATE_MAX_FEATURE_LEVEL')?.value;
  });

  expect(values).toEqual([undefined, '0', '1', undefined]);
});

test('the digest of a spec never changes, or an upgrade would roll every service', () => {
  expect(podsOf(serviceWith(), undefined, founders, 'image').intent).toBe('77afb7e2a46d372e');
});

test("the app's Service has each declared port once, and does not exist without any", () => {
  const container = (name, ...ports) => ({ name, image: 'app', ports });
  const containers = [
    container('one', { containerPort: 80, name: 'http' }, { containerPort: 53, protocol: 'UDP' }),
    container('two', { containerPort: 53 }, { containerPort: 53, protocol: 'UDP' }),
  ];
  const { spec } = appServiceOf(serviceWith({ template: { spec: { containers } } }));

  expect(spec.ports.map(({ name }) => name)).toEqual(['http', 'udp-53', 'tcp-53']);
  expect(appServiceOf(serviceWith())).toBeUndefined();
});

test('a list that YAML left empty counts as absent', () => {
  const containers = [{ name: 'app', image: 'app', env: null, volumeMounts: null }];
  const service = serviceWith({ template: { spec: { containers } } });
  const [app] = podsOf(service, undefined, founders, 'image').template.spec.containers;

  expect([app.env.length, app.volumeMounts.length]).toEqual([1, 1]);
});

test('two containers may give a port the same name, which a Service may not', () => {
  const containers = [80, 81].map((containerPort) => ({
    name: `app-${containerPort}`,
    image: 'app',
    ports: [{ name: 'http', containerPort }],
  }));
  const { spec } = appServiceOf(serviceWith({ template: { spec: { containers } } }));

  expect(spec.ports.map(({ name }) => name)).toEqual(['http', 'tcp-81']);
});

test('of a variable that is named twice, the last is kept', () => {
  const env = ['first', 'last'].map((value) => ({ name: 'TWICE', value }));
  const template = { spec: { containers: [{ name: 'app', image: 'app', env }] } };
  const { spec } = podsOf(serviceWith({ template }), undefined, founders, 'image').template;

  expect(spec.containers[0].env).toEqual([
    expect.objectContaining({ name: 'QUORATE_ENDPOINT' }),
    env[1],
  ]);
});
