/** `npm run test:k8s`: runs the tests here on a cluster of their own, or on one that is named. */

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command } from 'commander';

const here = fileURLToPath(new URL('.', import.meta.url));
const project = join(here, '../..');
const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'quorate/test-cluster');

const program = new Command('npm run test:k8s --')
  .description('With no flags, builds and runs a cluster, which needs root and micromamba.')
  .argument('[files...]', 'run only the test files whose names hold these words')
  .option('--kubeconfig <path>', 'use this cluster, which must not have Quorate installed')
  .option('--image <image>', "the project's image, which that cluster can pull")
  .option('--build-only', "build the cluster's programs, and run nothing")
  .parse();
const { kubeconfig, image, buildOnly } = program.opts<{
  kubeconfig?: string;
  image?: string;
  buildOnly?: boolean;
}>();

if ((kubeconfig === undefined) !== (image === undefined)) {
  program.error('--kubeconfig and --image go together.');
}

// No test may ever reach a cluster just because the shell happens to point at it.
const { KUBECONFIG: _, CLUSTER_STATE: __, ...environment } = process.env;
const vitest = ['vitest', 'run', '--config', join(here, 'vitest.config.ts'), ...program.args];

// Ctrl-C reaches the children too, and they have cleaning up to do.
process.on('SIGINT', () => {});

if (buildOnly) {
  await run([join(here, 'cluster/build.sh'), cache]);
} else if (kubeconfig === undefined) {
  await run([join(here, 'cluster/build.sh'), cache]);
  console.log('Test cluster: building the image');
  await run([
    join(here, 'cluster/image.sh'),
    cache,
    'quorate',
    '--build-arg',
    'BASE_IMAGE=localhost/base:dev',
    project,
  ]);
  await run([join(here, 'cluster/run.sh'), cache, ...vitest]);
} else {
  await run(vitest, { TEST_KUBECONFIG: resolve(kubeconfig), TEST_IMAGE: image });
}

async function run(
  [command = '', ...parts]: string[],
  variables: NodeJS.ProcessEnv = {},
): Promise<void> {
  const env = { ...environment, ...variables };
  const [code] = await once(spawn(command, parts, { cwd: project, env, stdio: 'inherit' }), 'exit');

  if (code !== 0) {
    process.exit(code ?? 1);
  }
}
