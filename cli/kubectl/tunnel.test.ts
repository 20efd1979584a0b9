import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { withTunnel } from './tunnel.ts';

/** Puts a kubectl on the path that refuses once, and then forwards. Returns a count of its runs. */
function refuseOnce(cause) {
  const folder = mkdtempSync(join(tmpdir(), 'quorate-kubectl-'));
  const script = `#!/bin/sh
    runs="$(dirname "$0")/runs"
    printf x >> "$runs"
    [ "$(cat "$runs")" = x ] && echo 'error: ${cause}' >&2 && exit 1
    echo 'Forwarding from 127.0.0.1:1234 -> 7400'
    exec sleep 60`;

  writeFileSync(join(folder, 'kubectl'), script, { mode: 0o755 });
  vi.stubEnv('PATH', `${folder}:${process.env.PATH}`);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(folder, { recursive: true });
  });

  return () => readFileSync(join(folder, 'runs')).length;
}

const findEndpoint = () => withTunnel({}, [{ name: 'bank-0' }], async (endpoint) => endpoint);

test('a pod whose app has yet to start is waited for', async () => {
  const runs = refuseOnce(
    'unable to forward port because pod is not running. Current status=Pending',
  );

  expect(await findEndpoint()).toBe('127.0.0.1:1234');
  expect(runs()).toBe(2);
});

test('any other refusal is reported at once', async () => {
  const runs = refuseOnce('pods "bank-0" is forbidden');

  await expect(findEndpoint()).rejects.toThrow(/Cannot forward a port to bank-0: .*forbidden/);
  expect(runs()).toBe(1);
});
