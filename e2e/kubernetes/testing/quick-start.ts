/** Sets the cluster up by running the README's own commands, and afterwards removes all of it. */

import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { operatorNamespace, uninstallChart } from './operator.ts';
import { clusterState, image, kubectl, project, run, standardImage } from './tools.ts';

const crds = ['replicatedservices', 'sitelinks', 'backups'].map(
  (name) => `crd/${name}.quorate.dev`,
);
const namespaces = ['namespace/bank', `namespace/${operatorNamespace}`];

export default async function setUp(): Promise<() => Promise<void>> {
  const found = await kubectl('get', ...crds, ...namespaces, '--ignore-not-found', '--output=name');

  if (found !== '') {
    throw new Error(`The tests would remove what this cluster already has:\n${found}`);
  }

  try {
    await runQuickStart();
  } catch (error) {
    await tearDown();
    throw error;
  }

  return tearDown;
}

async function runQuickStart(): Promise<void> {
  const readme = readFileSync(join(project, 'README.md'), 'utf8');
  const [, commands] = /```sh\n(helm install [^`]+)```/.exec(readme) ?? [];
  const copy = mkdtempSync(join(tmpdir(), 'quorate-'));

  if (commands === undefined) {
    throw new Error('The README has no quick start');
  }

  for (const folder of ['helm', 'examples']) {
    cpSync(join(project, folder), join(copy, folder), { recursive: true });
  }

  for (const file of ['helm/values.yaml', 'examples/bank/bank.yaml'].map((path) =>
    join(copy, path),
  )) {
    writeFileSync(file, readFileSync(file, 'utf8').replaceAll(standardImage, image));
  }

  try {
    console.log(await run('bash', ['-eu', '-c', commands], { cwd: copy }));
  } finally {
    rmSync(copy, { recursive: true });
  }
}

async function tearDown(): Promise<void> {
  // A cluster that the tests created is about to be removed whole, and needs no clean-up.
  if (clusterState === undefined) {
    await uninstallChart();
    await kubectl('delete', 'namespaces', '--selector=quorate.dev/test');
    await kubectl('delete', ...crds, ...namespaces, '--ignore-not-found');
  }
}
