import { X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { createAuthority } from '../../platform/testing/authority.ts';
import { prepareBank } from './testing/bank.ts';
import { ownsMachines } from './testing/machines.ts';
import { eventually } from './testing/tools.ts';

// By default a kubelet takes up to 90 s to update a mounted Secret, and each step of a CA's
// rotation must last longer.
const lifeMinutes = ownsMachines ? 2 : 10;

test('short-lived certificates and CAs rotate with no restart and no failed request', async () => {
  const bank = await prepareBank({
    tls: { certificateLife: `${lifeMinutes / 2}m`, authorityLife: `${lifeMinutes}m` },
  });
  const mounted = (pod, file) =>
    bank.kubectl('exec', pod, '--container=quorate', '--', 'cat', `/etc/quorate/tls/${file}`);

  await bank.open();
  await bank.startCustomers();

  const incarnations = await bank.podIncarnations();
  const events = await bank.events();
  const firstAuthority = await mounted('bank-0', 'ca.crt');

  await bank.failsNoRequest(async () => {
    // The operator makes new connections all the time, so it would notice any lapse of trust.
    await eventually(async () => {
      for (const pod of ['bank-0', 'bank-1', 'bank-2']) {
        expect(await mounted(pod, 'ca.crt')).not.toContain(firstAuthority);
      }
    }, lifeMinutes * 90_000);

    expect(await bank.podIncarnations()).toEqual(incarnations);
    expect(await bank.events()).toEqual(events);
    expect(Date.parse(new X509Certificate(firstAuthority).validTo)).toBeLessThan(Date.now());

    // Members that have never restarted must now accept a peer that knows only the new CA.
    await bank.kubectl('delete', 'pod/bank-1');
    await bank.audit();
  });
}, 1_200_000);

test("with the user's own Secret, only the pod reaches the data, and only the sidecar the key", async () => {
  const bank = await prepareBank({ replicas: 1, tls: { secretName: 'own' } });
  const { certificate, key, authority } = await (await createAuthority()).issue();
  // UTF-16 with a byte-order mark and CRLF, as Windows PowerShell saves text.
  const saved = (text) =>
    Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le').toString('base64');
  const data = { 'tls.crt': saved(certificate), 'tls.key': saved(key), 'ca.crt': saved(authority) };

  await bank.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'own' }, data });
  await bank.open();
  await bank.startCustomers();

  const [{ status }] = await bank.pods();
  const callFrom = (pod, endpoint) =>
    bank.kubectl('exec', pod, '--', 'quorate', 'status', `--endpoint=${endpoint}`, '--timeout=3');
  const listIn = (container, folder) =>
    bank.kubectl('exec', 'bank-0', `--container=${container}`, '--', 'ls', folder);
  const credentials = '/var/run/secrets/kubernetes.io/serviceaccount';

  expect((await bank.get('secrets')).items).toHaveLength(1);
  expect(await callFrom('bank-0', '127.0.0.1:7400')).toContain('bank-0');

  for (const port of [7400, 7600, 7700]) {
    await expect(callFrom('customers', `${status.podIP}:${port}`)).rejects.toThrow(
      /Cannot reach|time/,
    );
  }

  // A port that is added must be added to the tests of access too.
  const sockets = await bank.kubectl(
    'exec',
    'bank-0',
    '--',
    'cat',
    '/proc/net/tcp6',
    '/proc/net/tcp',
  );
  const outward = [...sockets.matchAll(/^ *\d+: (?!0100007F)\w+:(\w{4}) \S+ 0A /gm)];
  const fetchFromOutside = async (path) => {
    const script = `fetch('http://${status.podIP}:7500${path}').then((page) => console.log(page.status))`;

    return Number(await bank.kubectl('exec', 'customers', '--', 'node', '--eval', script));
  };

  expect(outward.map(([, port]) => Number.parseInt(port, 16)).sort()).toEqual([
    7500, 7600, 7700, 8080,
  ]);
  expect(await fetchFromOutside('/metrics')).toBe(200);
  expect(await fetchFromOutside('/overview.json')).toBe(403);

  expect([await listIn('quorate', credentials), await listIn('app', credentials)]).toEqual([
    '',
    expect.stringContaining('token'),
  ]);
  await expect(listIn('app', '/etc/quorate/tls')).rejects.toThrow('No such file');
});
