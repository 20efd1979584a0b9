import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { createCluster, startAll } from '../testing/cluster.ts';
import { clientOf } from '../testing/disasters.ts';

const run = promisify(execFile);

test.each([
  ['go', ['./tickets']],
  ['python', ['.venv/bin/python', 'main.py']],
  ['java', ['java', '-cp', 'target/classes:target/dependency/*', 'Tickets']],
])('the example in %s works over TCP and the socket, and retries', async (name, command) => {
  const cwd = fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));

  await run('./build.sh', [], { cwd });

  const cluster = createCluster();
  const members = await cluster.addFounders(['a', 'b', 'c']);
  const [first, second] = members;

  second.flags.socket = join(cluster.folder, 'b.sock');
  await startAll(members);

  const example = (endpoint) =>
    run(command[0], command.slice(1), { cwd, env: { ...process.env, QUORATE_ENDPOINT: endpoint } });

  expect((await example(first.flags.listen)).stdout).toMatch(/ticket 1\n$/);
  expect((await example(`unix://${second.flags.socket}`)).stdout).toMatch(/ticket 2\n$/);

  // A rival keeps rewriting the key until the example has lost to it.
  const rival = await clientOf(members[2]);
  const contended = example(first.flags.listen);
  let hasLost = false;
  let hasEnded = false;

  contended.child.stdout.on('data', (text) => {
    hasLost ||= /retrying after aborted/i.test(text);
  });
  contended.child.on('exit', () => {
    hasEnded = true;
  });

  await Promise.all(
    Array.from({ length: 32 }, async () => {
      while (!hasLost && !hasEnded) {
        await rival.add('tickets', 0);
      }
    }),
  );

  expect((await contended).stdout).toMatch(/retrying after aborted.*ticket 3\n$/is);
  expect(String(await rival.get('tickets'))).toBe('3');
});
