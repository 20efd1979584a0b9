import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { commandLine, compileCache, Quorate } from '../cli/testing/run.ts';
import { eventually, temporaryPath } from '../platform/testing/setup.ts';
import { converged, createPair } from './testing/sites.ts';

const manual = readFileSync(new URL('../docs/operating/sites.md', import.meta.url), 'utf8');
const wrongSite = { code: 'WRONG_SITE' };

/** The shell commands under a heading of the manual. */
function commandsOf(heading) {
  const section = manual.split(/^##+ /m).find((part) => part.startsWith(`${heading}\n`)) ?? '';
  const blocks = [...section.matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block);

  expect(blocks, heading).not.toEqual([]);

  return blocks.join('');
}

async function followAt([east, west], cwd, heading) {
  const env = {
    ...process.env,
    ...compileCache,
    EAST: east.endpoints.join(),
    WEST: west.endpoints.join(),
  };
  const script = `node=$1 main=$2; quorate() { "$node" "$main" "$@"; }\n${commandsOf(heading)}`;
  const words = ['-eu', '-c', script, 'manual', process.execPath, commandLine];

  return (await promisify(execFile)('sh', words, { cwd, env })).stdout;
}

test('the commands of the manual take two sites through their whole life', async () => {
  const sites = await createPair();
  const [east, west] = sites;
  const folder = temporaryPath();
  const follow = (heading) => followAt(sites, folder, heading);

  await follow('Certificates');

  for (const { name, relays } of sites) {
    relays[0].flags['site-cert'] = join(folder, `${name}.crt`);
    relays[0].flags['site-key'] = join(folder, `${name}.key`);
    relays[0].flags['site-ca'] = join(folder, 'ca.crt');
  }

  await Promise.all(sites.map((site) => site.start()));
  await east.db.put('owner', 'from before the link');

  expect(await follow('Linking')).toMatch(/Site +west \(following\).*\neast +primary/s);
  expect(await west.read('owner')).toBe('from before the link');
  await expect(west.db.put('owner', 'standby')).rejects.toMatchObject(wrongSite);

  // The old primary takes writes until it refuses one, and each that it took must arrive.
  let acknowledged = 0;
  const refusal = (async () => {
    while (true) {
      await east.db.add('count', 1);
      acknowledged += 1;
    }
  })().catch((error) => error);

  expect(await follow('Switching over')).toContain('west is the primary');
  expect(await refusal).toMatchObject(wrongSite);
  expect(acknowledged).toBeGreaterThan(0);
  expect(await west.read('count')).toBe(String(acknowledged));

  await east.db.admin.promoteSite({ term: (await east.status()).term });
  await east.db.put('owner', 'shipped');
  await converged(sites);

  // East commits what it can no longer ship, and is then lost.
  await east.relays[0].kill();
  await east.db.add('count', 10);
  await east.db.put('unshipped', 'from east');
  await east.db.put('owner', 'east');
  await east.kill();

  await eventually(async () => expect((await west.status()).peers[0].reachable).toBe(false));
  await expect(west.db.admin.promoteSite({ term: (await west.status()).term })).rejects.toThrow(
    /east/,
  );
  expect(await follow('Losing the primary')).toMatch(/unreachable.*west is the primary/s);
  expect(await west.read('owner')).toBe('shipped');

  await west.db.add('count', 100);
  await west.db.put('owner', 'west');
  await east.start();

  expect(await follow('Failing back')).toMatch(/owner.*east is the primary/s);
  expect(Object.keys(await converged(sites))).toEqual(['count', 'owner', 'unshipped']);
  expect(await east.read('count')).toBe(String(acknowledged + 110));
  expect(await east.read('owner')).toBe('west');
  expect(await Array.fromAsync(east.db.admin.conflicts())).toMatchObject([
    { writes: [{ key: Buffer.from('owner'), value: Buffer.from('east') }] },
  ]);

  await follow('Retiring a site');
  await west.db.put('stray', 'written while unlinked');
  await east.db.put('owner', 'east again');
  expect(await west.status()).toBeUndefined();

  await follow('Replacing the data of a site');
  expect(Object.keys(await converged(sites))).toEqual(['count', 'owner', 'unshipped']);
  expect(await west.read('owner')).toBe('east again');

  await new Quorate(['backup', join(folder, 'nightly.backup'), '-e', east.endpoints.join()])
    .outcome;
  await east.db.put('owner', 'spoiled');
  await converged(sites);
  await follow('Restoring the sites');
  expect(await west.read('owner')).toBe('east again');
  await expect(west.db.put('owner', 'standby')).rejects.toMatchObject(wrongSite);

  expect(
    await new Quorate(['sites', 'reset', '-e', east.endpoints.join(), '--yes']).outcome,
  ).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/is the primary/),
  });
  expect(await new Quorate(['sites', 'reset', '-e', west.endpoints.join()]).outcome).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/Nothing has changed.*--yes/),
  });
});

test('the commands of the manual recover a standby that was the primary a moment ago', async () => {
  const sites = await createPair({ members: 2 });
  const [east, west] = sites;
  const follow = (heading) => followAt(sites, temporaryPath(), heading);

  await Promise.all(sites.map((site) => site.start()));
  await follow('Linking');
  await follow('Switching over');
  await east.db.admin.promoteSite({ term: (await east.status()).term });
  await east.db.add('count', 100);
  await converged(sites);

  await Promise.all(west.members.map((member) => member.kill()));
  await west.members[0].start();
  await west.db.status();

  expect(await follow('Recovering a site')).toMatch(/west \(following\)/);
  await west.members[1].start();
  await converged(sites);
  expect(await east.read('count')).toBe('100');
  expect(await Array.fromAsync(east.db.admin.conflicts())).toEqual([]);
});
