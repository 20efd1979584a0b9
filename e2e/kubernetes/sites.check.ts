import { expect, test } from 'vitest';
import { isReady, prepareBank } from './testing/bank.ts';
import { filterTraffic, ownsMachines } from './testing/machines.ts';
import { followRunbook } from './testing/runbook.ts';
import { eventually } from './testing/tools.ts';

const relays = '--selector=quorate.dev/relay';

function linkReaches(bank, expected, condition = {}) {
  return eventually(async () => {
    const { status } = await bank.get('qlink/bank');

    expect(status).toMatchObject(expected);
    expect(status.conditions).toContainEqual(expect.objectContaining(condition));

    return status;
  });
}

async function addressesOf(bank, ...selector) {
  const { items } = await bank.get('pods', ...selector);

  return `{ ${items.map(({ status }) => status.podIP).join(', ')} }`;
}

/**
 * Firewall rules that allow traffic between two sites only from relay to relay, on the site port.
 */
async function isolateSites(one, other) {
  const [from, to] = [await addressesOf(one, relays), await addressesOf(other, relays)];

  return [
    `ip saddr ${from} ip daddr ${to} tcp dport 7800 accept`,
    `ip saddr ${from} ip daddr ${to} tcp sport 7800 accept`,
    `ip saddr ${await addressesOf(one)} ip daddr ${await addressesOf(other)} drop`,
  ];
}

test.runIf(ownsMachines)(
  'two sites that meet only at their relays go through an outage, a forced promotion and failback',
  async () => {
    const [east, west] = [await prepareBank({ replicas: 1 }), await prepareBank({ replicas: 1 })];
    const [EAST, WEST] = [east, west].map(({ namespace }) => `bank-site.${namespace}.svc:7800`);
    const follow = (heading) =>
      followRunbook(heading, { banks: { east, west }, variables: { EAST, WEST } });
    const arrives = (bank, key, value) =>
      eventually(async () => expect(await bank.value(key)).toBe(value));

    await Promise.all([east.open(), west.open()]);

    const incarnations = [await east.podIncarnations(), await west.podIncarnations()];

    await east.plugin('put', 'owner', 'nobody');
    await follow('Linking');
    await linkReaches(east, { state: 'Primary', readyRelays: 2 });
    await linkReaches(west, { state: 'Joining', readyRelays: 2 }, { reason: 'PeerRefused' });
    await filterTraffic(...(await isolateSites(east, west)), ...(await isolateSites(west, east)));

    await follow('Replacing the data of a site');
    await arrives(west, 'owner', 'nobody');
    await expect(west.plugin('put', 'owner', 'west')).rejects.toThrow(/standby|primary/);

    // Each round silently drops one relay's traffic, so one round hits the relay that is in use.
    for (const { metadata, status } of (await west.get('pods', relays)).items) {
      const restoreRelay = await filterTraffic(`ip daddr ${status.podIP} drop`);

      await east.plugin('put', 'lost', metadata.name);
      await arrives(west, 'lost', metadata.name);
      await restoreRelay();
    }

    const heal = await filterTraffic('tcp dport 7800 drop');
    const { term } = await linkReaches(west, {}, { type: 'Connected', reason: 'PeerUnreachable' });

    await east.plugin('put', 'owner', 'east');
    await east.plugin('put', 'unshipped', 'east');
    await eventually(async () =>
      expect((await linkReaches(west, {})).lagSeconds).toBeGreaterThan(0),
    );
    await linkReaches(west, { primary: 'east', term });

    expect(await follow('Losing the primary')).toContain('west is the primary');
    await west.plugin('put', 'owner', 'west');
    await heal();

    expect(await follow('Failing back')).toContain('east is the primary');
    await linkReaches(
      west,
      { state: 'Following', primary: 'east', lagSeconds: 0 },
      { reason: 'AsWanted' },
    );
    await east.plugin('put', 'after', 'failback');
    await arrives(west, 'after', 'failback');

    for (const bank of [east, west]) {
      expect([await bank.value('owner'), await bank.value('unshipped')]).toEqual(['west', 'east']);
      expect((await bank.pods()).every(isReady)).toBe(true);
    }

    await eventually(async () => expect((await east.status()).conflicts).toBe(1));
    expect([await east.podIncarnations(), await west.podIncarnations()]).toEqual(incarnations);

    await follow('Ending a link');
    await west.plugin('put', 'owner', 'alone');
    await eventually(async () => expect((await west.get('deployments')).items).toEqual([]));
  },
);
