import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatAddress, parseAddress } from '../platform/address.ts';
import { createAuthority, mount } from '../platform/testing/authority.ts';
import { startDnsServer } from '../platform/testing/dns-server.ts';
import { eventually } from '../platform/testing/setup.ts';
import { listen } from '../sidecar/api/testing/stock-client.ts';
import { freeAddress, hostOf } from './testing/addresses.ts';
import { createCluster, leaderFirst, startAll, startThree } from './testing/cluster.ts';
import { CounterLoad } from './testing/counter-load.ts';
import { expectContents, fill, get, local, put } from './testing/data.ts';

async function rolesAt(sidecar) {
  const { members } = await sidecar.status();

  return members.map(({ name, role }) => `${name} ${role}`).sort();
}

const voters = (...names) => names.map((name) => `${name} ROLE_VOTER`);

/** Listens at a dead member's address, without answering, until `count` callers have given up. */
async function outlastCalls(dead, count) {
  const server = createServer().listen(parseAddress(dead.flags['peer-listen']));

  for (let call = 0; call < count; call += 1) {
    const [socket] = await once(server, 'connection');

    await once(socket.resume(), 'close');
  }

  server.close();
}

test('a member joins as a learner, is promoted and leads; a removed founder returns as a learner', async () => {
  const cluster = createCluster();
  const [leader, first, second] = await startThree({}, cluster);
  const written = await fill(leader, 'key', 5, 100);
  const founder = await leader.status();
  const views = listen(second.client.stream('Group.Views'));
  const joiner = await cluster.add('d', { peers: first.flags['peer-listen'] });

  await startAll([joiner]);
  await expectContents([joiner], written);
  expect(await rolesAt(joiner)).toEqual([...voters('a', 'b', 'c'), 'd ROLE_LEARNER']);

  await expect(first.client.call('Admin.TransferLeadership', { to: 'd' })).rejects.toMatchObject({
    reason: 'CHANGE_REFUSED',
  });
  await first.client.call('Admin.SetMemberRole', { member: 'd', role: 'ROLE_VOTER' });
  expect(await first.client.call('Admin.TransferLeadership', { to: 'd' })).toEqual({ leader: 'd' });

  await joiner.client.call('Admin.RemoveMember', { member: leader.name });
  await leader.reaches('removed');
  await leader.kill();

  // Two of the three that remain are a majority, which two of four would not be.
  await first.kill();
  await put(second, 'after', 'yes');

  await eventually(() => {
    const { members } = views.responses.at(-1);

    expect(members.map(({ name }) => name).sort()).toEqual([first.name, second.name, 'd'].sort());
  });

  // The removed member's old data folder restores neither its membership nor its vote.
  await startAll([leader]);
  expect((await leader.status()).id).not.toBe(founder.id);
  expect(await rolesAt(leader)).toContain(`${leader.name} ROLE_LEARNER`);
  expect(await get(leader, 'after')).toBe('yes');
});

test('a wiped member that starts first bootstraps no group, and later replaces its old member entry', async () => {
  const all = await startThree();
  const [wiped, ...others] = all;
  const written = await fill(wiped, 'key', 5, 100);
  const before = await wiped.status();

  await Promise.all(all.map((sidecar) => sidecar.kill()));
  rmSync(wiped.folder, { recursive: true });

  // The handshake timeout is the longest timeout of a member with no group, so outlasting it twice
  // gives the wiped member every chance to bootstrap.
  await Promise.all([outlastCalls(others[0], 2), wiped.start().reaches('forming')]);
  await expect(wiped.client.call('Store.Commit')).rejects.toMatchObject({ reason: 'NOT_READY' });
  expect(await wiped.status()).toMatchObject({ state: 'forming', groupId: '' });

  // One disk is no majority, and the blank member must not make it one.
  await others[0].start().reaches('no-quorum');
  await expect(get(others[0], 'key-0')).rejects.toMatchObject({ reason: 'NO_QUORUM' });
  await expect(get(wiped, 'key-0', local)).rejects.toMatchObject({ reason: 'NOT_READY' });

  await startAll([others[1]]);
  await expectContents(all, written);

  const after = await wiped.status();

  expect(after.groupId).toBe(before.groupId);
  expect(after.id).not.toBe(before.id);

  await eventually(async () => expect(await rolesAt(wiped)).toEqual(voters('a', 'b', 'c')));
  await others[0].kill();
  await put(wiped, 'after', 'yes');
});

test("a member of another group at a dead member's address is refused, and no view changes", async () => {
  const cluster = createCluster();
  const [leader, follower, dead] = await startThree({}, cluster);

  // The same name, in a group of the same name: only the ids differ.
  const stranger = await cluster.add(dead.name, { founders: dead.name });

  await startAll([stranger]);
  await put(stranger, 'whose', 'theirs');
  await put(leader, 'whose', 'ours');
  await Promise.all([stranger.kill(), dead.kill()]);
  await leaderFirst([leader, follower]);

  const identity = async (sidecar) => {
    const { groupId, view, members } = await sidecar.status();

    return { groupId, view, members: members.map(({ id }) => id) };
  };
  const ours = await identity(leader);

  stranger.flags['peer-listen'] = dead.flags['peer-listen'];
  stranger.flags.peers = leader.flags['peer-listen'];
  await startAll([stranger]);

  const theirs = await identity(stranger);
  const refusals = async () => {
    const series = 'quorate_refused_handshakes_total';

    return (await stranger.metric(series)) + (await leader.metric(series));
  };
  const soFar = await refusals();

  await eventually(async () => expect(await refusals()).toBeGreaterThan(soFar + 1));

  expect(theirs.members).toHaveLength(1);
  expect(await identity(stranger)).toEqual(theirs);
  expect(await identity(leader)).toEqual(ours);
  expect(await get(stranger, 'whose')).toBe('theirs');
  expect(await get(follower, 'whose')).toBe('ours');
});

test.runIf(process.platform === 'linux')('members find one another by DNS', async () => {
  const records = new Map();
  const { port } = parseAddress(await freeAddress());
  const founders = await createCluster().addFounders(['a', 'b', 'c'], {
    dns: `group.test:${port}`,
    'dns-server': formatAddress(await startDnsServer(records)),
  });

  for (const [index, sidecar] of founders.entries()) {
    sidecar.flags.peers = undefined;
    sidecar.flags['peer-listen'] = `${hostOf(index)}:${port}`;
  }

  await Promise.all(founders.map((sidecar) => sidecar.start().reaches('forming')));
  await eventually(() => expect(founders[0].log).toMatch(/cannot resolve/));

  records.set('group.test', [0, 1, 2].map(hostOf));
  await leaderFirst(founders);

  // The group keeps working after its DNS records are gone.
  records.clear();
  await founders[2].kill();
  await startAll([founders[2]]);
  await put(founders[2], 'key', 'value');
});

test('with mutual TLS a stranger is refused, and the CA is replaced with no restart', async () => {
  const cluster = createCluster();
  const [old, next] = [await createAuthority(), await createAuthority()];
  const all = await cluster.addFounders(['a', 'b', 'c']);
  const joiner = await cluster.add('d', { peers: all[0].flags.peers });

  async function install(sidecar, issuer, authority) {
    const texts = { ...(await issuer.issue()), authority };
    const files = mount(join(cluster.folder, `tls-${sidecar.name}`), texts);

    sidecar.flags['tls-cert'] = files.certificate;
    sidecar.flags['tls-key'] = files.key;
    sidecar.flags['tls-ca'] = files.authority;
  }

  await Promise.all(all.map((sidecar) => install(sidecar, old, old.pem)));
  await startAll(all);

  // It trusts the group, and the group does not trust it.
  await install(joiner, next, old.pem + next.pem);
  joiner.start();
  await eventually(() => expect(all[0].log).toMatch(/missing or not trusted/));
  await eventually(() => expect(joiner.log).toMatch(/may not trust this member's certificate/));
  expect(await joiner.reaches('forming')).toMatchObject({ groupId: '' });
  expect(await rolesAt(all[0])).toEqual(voters('a', 'b', 'c'));

  const load = new CounterLoad(all);

  await Promise.all(all.map((sidecar) => install(sidecar, next, next.pem)));
  await joiner.reaches('ready');
  await load.progress();
  await load.verify([...all, joiner]);
});
