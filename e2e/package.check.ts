/** The packed form, installed outside the checkout and run on the machine's own Node. */

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { findFreeBasePort } from '../cli/local/ports.ts';

const checkout = fileURLToPath(new URL('..', import.meta.url));
const project = mkdtempSync(join(tmpdir(), 'quorate-package-'));

/** Without the Node that the checkout pins, and without what `npm run` says about the checkout. */
const userEnvironment: NodeJS.ProcessEnv = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(package|lifecycle|config_local_prefix|node_execpath)|NODE$)/.test(name),
    ),
  ),
  PATH: process.env.PATH?.split(delimiter)
    .filter((folder) => !folder.includes(join('node_modules', '.bin')))
    .join(delimiter),
};

const consumer = `
import { connect, type Item, QuorateError } from 'quorate';

const db = await connect();

await db.transaction(async (tx) => {
  tx.put('visits', String(Number((await tx.get('visits')) ?? 0) + 1));
});

const items: Item[] = [];

for await (const item of db.scan({ prefix: 'visits' })) {
  items.push(item);
}

// @ts-expect-error A number is not bytes, and the types must say so.
const failure = await db.put('visits', 2).catch((error: unknown) => error);

console.log(String(items[0]?.value), failure instanceof QuorateError && failure.code);
await db.close();
`;

async function run(command: string, flags: string[], variables = {}): Promise<string> {
  const env = { ...userEnvironment, ...variables };
  const { stdout } = await promisify(execFile)(command, flags, { cwd: project, env });

  return stdout;
}

async function startDev(): Promise<string> {
  const port = await findFreeBasePort(1);
  const flags = ['dev', '--members', '1', '--port', String(port)];

  const dev = spawn(join(project, 'node_modules/.bin/quorate'), flags, {
    cwd: project,
    env: userEnvironment,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(dev, 'close');

  onTestFinished(async () => {
    dev.kill('SIGINT');
    await closed;
  });

  for await (const line of createInterface(dev.stdout)) {
    if (line.startsWith('ready')) {
      return `127.0.0.1:${port}`;
    }
  }

  throw new Error('quorate dev ended before it was ready');
}

beforeAll(async () => {
  await promisify(execFile)('npm', ['pack', '--pack-destination', project], { cwd: checkout });

  const [tarball] = readdirSync(project);

  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
  await run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', `./${tarball}`]);
  console.log(`Installed for Node ${await run('node', ['--version'])}`);
});

afterAll(() => rmSync(project, { recursive: true, force: true }));

test('the package holds the API contract, and no tests or TypeScript sources', () => {
  const installed = join(project, 'node_modules/quorate');
  const files = readdirSync(installed, { recursive: true, encoding: 'utf8' });
  const ownFiles = files.filter((file) => !file.startsWith('node_modules'));

  expect(existsSync(join(installed, 'proto/quorate/v1/store.proto'))).toBe(true);
  expect(ownFiles.filter((file) => /\.test\.|testing|(?<!\.d)\.ts$/.test(file))).toEqual([]);
});

test('npx quorate demo passes its check', async () => {
  const output = await run('npx', ['--no-install', 'quorate', 'demo', '--seconds', '3']);

  expect(output).toContain('Check passed');
});

test('an app type-checks against the package, and it and the bank example run', async () => {
  const variables = { QUORATE_ENDPOINT: await startDev() };
  const compilerOptions = { strict: true, module: 'nodenext', target: 'es2022', types: ['node'] };

  writeFileSync(join(project, 'app.ts'), consumer);
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  await run(process.execPath, [join(checkout, 'node_modules/typescript/bin/tsc')]);

  const bank = 'node_modules/quorate/dist/examples/bank/main.js';

  expect(await run('node', ['app.js'], variables)).toBe('1 INVALID_REQUEST\n');
  expect(await run('node', [bank], variables)).toContain('The books are right.');
});
