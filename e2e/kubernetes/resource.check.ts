import { afterAll, expect, test } from 'vitest';
import { bankManifest, prepareBank } from './testing/bank.ts';
import { apply, eventually, kubectl } from './testing/tools.ts';

afterAll(() => kubectl('delete', 'rsvc', '--all', '--namespace=bank'));

function podSpecOf(manifest) {
  return manifest.spec.template.spec;
}

test('the quick start leaves a service that kubectl can list and explain', async () => {
  const listing = await kubectl('get', 'rsvc', '--namespace=bank');

  expect(listing).toMatch(/NAME +REPLICAS +READY +LEADER +ORDERING +REPLICATION +STATE/);
  expect(listing).toMatch(/bank +3 +3 +bank-\d +sequencer +certification +Ready/);
  expect(await kubectl('explain', 'rsvc.spec.storage.size')).toContain('It can only grow');
});

test.each([
  ['spec.replicas', ({ spec }) => Object.assign(spec, { replicas: 33 })],
  ['spec.maxVoters', ({ spec }) => Object.assign(spec, { maxVoters: 4 })],
  ['spec.replica', ({ spec }) => Object.assign(spec, { replica: 3 })],
  [
    'spec.protocols.ordering',
    ({ spec }) => Object.assign(spec, { protocols: { ordering: 'fast' } }),
  ],
  ['spec.storage.size', ({ spec }) => Object.assign(spec.storage, { size: 'big' })],
  ['cannot shrink', ({ spec }) => Object.assign(spec.storage, { size: '512Mi' })],
  ['spec.storage.className', ({ spec }) => Object.assign(spec.storage, { className: 'other' })],
  ['spec.tls.secretName', ({ spec }) => Object.assign(spec, { tls: { secretName: 'own' } })],
  [
    'spec.tls.certificateLife',
    ({ spec }) => Object.assign(spec, { tls: { certificateLife: '5s' } }),
  ],
  ['spec.template', ({ spec }) => delete spec.template],
  ['containers[0].image', (manifest) => delete podSpecOf(manifest).containers[0].image],
  [
    'containers[0].name',
    (manifest) => Object.assign(podSpecOf(manifest).containers[0], { name: 'quorate' }),
  ],
  [
    'containerPort',
    (manifest) => podSpecOf(manifest).containers[0].ports.push({ containerPort: 7400 }),
  ],
  ['hostNetwork', (manifest) => Object.assign(podSpecOf(manifest), { hostNetwork: true })],
  ['spec.restoreFrom', ({ spec }) => Object.assign(spec, { restoreFrom: { backupName: 'late' } })],
  [
    'exactly one of',
    ({ spec }) => Object.assign(spec, { backups: { schedule: '@daily', target: {} } }),
  ],
  [
    'spec.merging.rules[0]',
    ({ spec }) =>
      Object.assign(spec, { merging: { rules: [{ prefix: '', policy: 'procedure' }] } }),
  ],
  ['metadata.name', ({ metadata }) => Object.assign(metadata, { name: 'a.b' })],
])('a bad manifest is refused with a message that contains %s', async (words, corrupt) => {
  const manifest = bankManifest();

  corrupt(manifest);

  await expect(apply(manifest, '--namespace=bank', '--dry-run=server')).rejects.toThrow(words);
});

const peers = [{ site: 'west', addresses: ['west.example:7800'] }];
const link = { site: 'east', primary: 'east', peers, secretName: 'site' };

test.each([
  ['SiteLink', 'must be this site or a peer', { ...link, primary: 'north' }],
  ['SiteLink', 'must not name this site', { ...link, site: 'west', primary: 'west' }],
  ['SiteLink', 'via must name', { ...link, peers: [{ site: 'west', via: 'north' }] }],
  ['SiteLink', 'needs the mode active', { ...link, homes: [{ prefix: 'a', site: 'east' }] }],
  [
    'Backup',
    'spec.target.folder',
    { serviceName: 'bank', target: { volume: { claimName: 'a' }, folder: '../b' } },
  ],
])('a bad %s is refused with a message that contains %s', async (kind, words, spec) => {
  const manifest = { apiVersion: 'quorate.dev/v1alpha1', kind, metadata: { name: 'bank' }, spec };

  await expect(apply(manifest, '--namespace=bank', '--dry-run=server')).rejects.toThrow(words);
});

test('an error that only the operator can detect becomes a condition and an Event, and holds up no other service', async () => {
  const bank = await prepareBank({ replicas: 1 });
  const named = (name, spec) => ({ ...bankManifest({ replicas: 1, ...spec }), metadata: { name } });
  const misspelt = named('misspelt');

  podSpecOf(misspelt).containers[0].comand = ['true'];
  await bank.kubectl('create', 'configmap', 'taken-quorate', '--from-literal=mine=yes');

  for (const manifest of [
    misspelt,
    named('taken'),
    named('keyless', { tls: { secretName: 'none' } }),
  ]) {
    await bank.apply(manifest);
  }

  await bank.open();

  for (const [name, reason, words] of [
    ['misspelt', 'Rejected', 'comand'],
    ['taken', 'NameConflict', 'ConfigMap taken-quorate'],
    ['keyless', 'UnfitSecret', 'Secret none'],
  ]) {
    const message = expect.stringContaining(words);

    await bank.reaches({ type: 'Reconciled', status: 'False', reason, message }, name);
    await eventually(async () => expect(await bank.events(name)).toContainEqual(message));
  }

  expect((await bank.get('configmap/taken-quorate')).data).toEqual({ mine: 'yes' });

  // The operator restores objects that are deleted or changed.
  await bank.kubectl('delete', 'service/bank', 'networkpolicy/bank-quorate');
  await bank.kubectl('patch', 'pdb/bank-quorate', '--patch={"spec":{"maxUnavailable":3}}');
  await eventually(async () => {
    const { items } = await bank.get(
      'service/bank',
      'networkpolicy/bank-quorate',
      'pdb/bank-quorate',
    );

    expect(items[2].spec.maxUnavailable).toBe(1);
  });
});

test('a service that cannot form under its first spec follows a corrected spec', async () => {
  const bank = await prepareBank({ sidecar: { resources: { requests: { cpu: '1000' } } } });

  await bank.apply();
  await bank.reaches({
    type: 'Available',
    reason: 'Forming',
    message: expect.stringContaining('cpu'),
  });
  Object.assign(bank.manifest.spec, { replicas: 2, sidecar: {} });
  await bank.open();

  expect(await bank.roles()).toEqual(['voter', 'learner']);
});

test('a resource that is deleted with its volumes and applied again at once forms a new group', async () => {
  const bank = await prepareBank({ replicas: 1, storage: { whenDeleted: 'Delete' } });

  await bank.open();

  const { groupId } = await bank.status();

  await bank.kubectl('delete', 'rsvc/bank');
  await bank.open();

  expect((await bank.status()).groupId).not.toBe(groupId);
});
