import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { supportedFeatureLevel as top } from '../../base/feature-level.ts';
import { preambleBytes, trailerBytes } from '../../features/backups/backup-format.ts';
import { installBuild } from '../faults/upgrades.ts';
import { backupAt } from './member-data.ts';
import { FederationScenario } from './testing/federation-scenario.ts';

const put = (key) => [{ kind: 'put', key, value: Buffer.from('value') }];
const formatOf = (backup) => backup.readUInt32BE(preambleBytes - 8);

function groupOfOne(build, key) {
  const scenario = new FederationScenario({ members: 1, builds: { east: build } });
  const [machine] = scenario.machines;

  scenario.commit(machine, put(key));

  return { scenario, machine, backup: backupAt(scenario, machine) };
}

test('a forced recovery keeps the level, though the members that it lists are down', () => {
  const scenario = new FederationScenario();
  const [survivor, ...lost] = scenario.machines;

  for (const machine of lost) {
    machine.kill();
  }

  installBuild(survivor, 'held');
  scenario.recover(survivor);

  expect(survivor.status).toMatchObject({ epoch: 2, featureLevel: top });
});

test('a backup has the format of its level', () => {
  expect(formatOf(groupOfOne('held', 'key').backup)).toBe(1);
  expect(formatOf(groupOfOne('new', 'key').backup)).toBe(2);
});

test("restoring a backup of a lower level keeps the group's level", () => {
  const { scenario, machine } = groupOfOne('new', 'own');

  installBuild(machine, 'held');
  scenario.awaitEpoch(
    machine,
    scenario.restore(machine, groupOfOne('held', 'restored').backup).epoch,
  );

  expect(machine.status.featureLevel).toBe(top);
  expect(scenario.keys(machine)).toEqual({ restored: 'value' });
});

test('a backup of a higher level is refused, and the group can still be rolled back', () => {
  const { scenario, machine } = groupOfOne('held', 'own');
  const { backup } = groupOfOne('new', 'restored');

  expect(scenario.restore(machine, backup)).toMatchObject({
    reason: 'BAD_BACKUP',
    message: expect.stringMatching(/feature level \d, and this group is held below that by east-a/),
  });
  expect(scenario.restore(machine, backup, true)).toMatchObject({ group: 'east' });
  expect(machine.parts.group.identity.storedFeatureLevel).toBe(0);
  expect(scenario.keys(machine)).toEqual({ own: 'value' });
});

test('a backup above the supported level does not even verify', () => {
  const { scenario, machine, backup } = groupOfOne('new', 'key');
  const text = backup.subarray(0, -trailerBytes).toString('latin1');
  const newer = Buffer.from(text.replace(`"featureLevel":${top}`, '"featureLevel":9'), 'latin1');
  const file = Buffer.concat([newer, createHash('sha256').update(newer).digest()]);

  expect(scenario.restore(machine, file, true).message).toMatch(/level 9.*Run a newer version/);
});

test('members that are down hold a backup of a higher level back, until they are removed', () => {
  const scenario = new FederationScenario({ builds: { east: 'held' } });
  const [survivor, ...lost] = scenario.machines;
  const { backup } = groupOfOne('new', 'restored');

  for (const machine of scenario.machines) {
    machine.kill();
  }

  installBuild(survivor, 'new');
  survivor.start();
  scenario.runFor(1000);
  expect(scenario.restore(survivor, backup).message).toMatch(/held below that by east-b, east-c/);
  scenario.recover(survivor);

  for (const { name } of lost) {
    scenario.require(survivor, (services, reply) =>
      services.administration.changeMember(name, 'removed', reply),
    );
  }

  scenario.awaitEpoch(survivor, scenario.restore(survivor, backup).epoch);

  expect(survivor.status.featureLevel).toBe(top);
  expect(scenario.keys(survivor)).toEqual({ restored: 'value' });
});

test('a hold that is set while a backup is being received refuses it', () => {
  const scenario = new FederationScenario({ members: 1, builds: { east: 'held' } });
  const [machine] = scenario.machines;
  const { options } = machine.parts.group.identity.context;
  const { epochId } = machine.status;
  const upload = machine.member.services.backups.restore({ verifyOnly: false, epochId });
  const { backup } = groupOfOne('new', 'restored');

  // The whole backup is accepted without the hold, which is back before the leader's next beat.
  scenario.require(machine, (_, reply) => {
    options.maxFeatureLevel = undefined;
    upload.add(backup, reply);
    options.maxFeatureLevel = 0;
  });

  expect(scenario.answerTo(machine, (_, reply) => upload.finish(reply)).reason).toBe('BAD_BACKUP');
});

test("another member's hold refuses a backup of a higher level", () => {
  const scenario = new FederationScenario({ builds: { east: 'held' } });
  const [machine] = scenario.machines;

  machine.kill();
  installBuild(machine, 'new');
  scenario.heal();

  expect(scenario.restore(machine, groupOfOne('new', 'restored').backup).message).toMatch(
    /held below that by east-b, east-c/,
  );
});

test.each([
  ['new', 'old', [top, 0]],
  ['old', 'new', [0, top]],
])('a primary of the %s build is copied and followed by one of the %s', (east, west, levels) => {
  const scenario = new FederationScenario({ sites: 2, members: 1, builds: { east, west } });
  const [primary, standby] = scenario.machines;

  scenario.commit(primary, put('copied'));
  scenario.link({});
  scenario.settle();
  scenario.commit(primary, put('followed'));
  scenario.settle();

  expect(scenario.counters.siteCopies).toBe(1);
  expect(scenario.keys(standby)).toEqual({ copied: 'value', followed: 'value' });
  expect(scenario.machines.map(({ parts }) => parts.group.identity.storedFeatureLevel)).toEqual(
    levels,
  );
});
