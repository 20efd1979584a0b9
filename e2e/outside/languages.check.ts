import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { createCluster, startAll } from '../testing/cluster.ts';
import { clientOf } from '../testing/disasters.ts';

const run = promisify(execFile);

/** Gives an address that leads to the endpoint, by way of `hold`. */
async function interpose(endpoint, hold) {
  const [host, port] = endpoint.split(':');

  async function* held(chunks) {
    for await (const chunk of chunks) {
      await hold();
      yield chunk;
    }
  }

  const server = createServer((caller) =>
    pipeline(caller, held, connect(Number(port), host), caller, () => {}),
  );

  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return `127.0.0.1:${server.address().port}`;
}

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
    run(command[0], command.slice(1), {
      cwd,
      env: { ...process.env, PYTHONUNBUFFERED: '1', QUORATE_ENDPOINT: endpoint },
    });

  expect((await example(first.flags.listen)).stdout).toMatch(/ticket 1\n$/);
  expect((await example(`unix://${second.flags.socket}`)).stdout).toMatch(/ticket 2\n$/);

  // Until the example has lost, a rival rewrites the key before each thing that it sends.
  const rival = await clientOf(members[2]);
  let hasLost = false;

  const contended = example(
    await interpose(first.flags.listen, () => hasLost || rival.add('tickets', 0)),
  );

  contended.child.stdout.on('data', (text) => {
    hasLost ||= /retrying after aborted/i.test(text);
  });

  expect((await contended).stdout).toMatch(/retrying after aborted.*ticket 3\n$/is);
  expect(String(await rival.get('tickets'))).toBe('3');
});
