import { afterAll, beforeAll, beforeEach, expect, onTestFailed, test } from 'vitest';
import { annotations } from '../../operator/schema/names.ts';
import { Bank } from './testing/bank.ts';
import { filterTraffic, ownsMachines } from './testing/machines.ts';
import { commandsUnder, followRunbook, runCommands } from './testing/runbook.ts';
import { eventually } from './testing/tools.ts';

const bank = new Bank();
const runbookContext = { banks: { bank } };

beforeAll(async () => {
  await bank.createNamespace();
  await bank.open();
});
beforeEach(() => onTestFailed(() => bank.describe()));
afterAll(() => bank.remove());

test.runIf(ownsMachines)(
  'a partition is named, holds a scale-up and a roll back, and ends in a merge that drops no write',
  async () => {
    const [showSides, allowTentative] = commandsUnder('A partition');

    await runCommands(allowTentative, runbookContext);
    await bank.ready();

    const incarnations = await bank.podIncarnations();
    const [first, second, cut] = (await bank.pods()).map(({ status }) => status.podIP);
    const heal = await filterTraffic(
      `ip saddr ${cut} ip daddr { ${first}, ${second} } drop`,
      `ip daddr ${cut} ip saddr { ${first}, ${second} } drop`,
    );
    const sides = 'bank-0, bank-1 can commit; bank-2 cannot commit';

    await bank.reaches({ type: 'Partitioned', status: 'True', message: sides });
    expect(await runCommands(showSides, runbookContext)).toBe(sides);

    await eventually(async () => expect(await bank.routed('bank')).toEqual(['bank-0', 'bank-1']));
    expect(await bank.routed('bank-any')).toEqual(['bank-0', 'bank-1', 'bank-2']);

    const isHeld = (reason) =>
      bank.reaches({ type: 'Progressing', reason, message: 'Waiting for the partition to heal' });

    await bank.kubectl('scale', 'rsvc/bank', '--replicas=5');
    await isHeld('Scaling');
    expect((await bank.get('statefulset/bank')).spec.replicas).toBe(3);
    await bank.kubectl('scale', 'rsvc/bank', '--replicas=3');

    await bank.plugin('restart');
    await isHeld('Updating');
    await bank.kubectl('annotate', 'rsvc/bank', `${annotations.restartedAt}-`);
    await bank.reaches({ type: 'Progressing', status: 'False' });

    await bank.plugin('put', 'owner', 'majority');
    await bank.plugin('put', 'owner', 'minority', '--tentative', '--pod=bank-2');
    await bank.plugin('put', 'note', 'minority', '--tentative', '--pod=bank-2');
    await heal();

    await eventually(async () => expect((await bank.ready()).conflicts).toBe(1));
    await eventually(async () => expect(await bank.value('note')).toBe('minority'));
    expect(await bank.value('owner')).toBe('majority');
    expect(await bank.events()).toEqual(
      expect.arrayContaining([`Split: ${sides}`, expect.stringMatching(/^Merged: /)]),
    );

    expect(await followRunbook('Conflicts', runbookContext)).toMatch(/owner.*minority.*dismissed/s);
    expect(await bank.podIncarnations()).toEqual(incarnations);
  },
);

test('after the loss of two of three volumes nothing is forced, and one request recovers', async () => {
  const { groupId, epoch } = await bank.ready();
  const { token } = JSON.parse(await bank.plugin('put', 'kept', 'yes', '--json', '--pod=bank-1'));

  await expect(bank.plugin('recover', '--yes')).rejects.toThrow('needs no recovery');

  await bank.kubectl(
    'delete',
    'pvc/quorate-data-bank-0',
    'pvc/quorate-data-bank-2',
    '--wait=false',
  );
  await bank.kubectl('delete', 'pod/bank-0', 'pod/bank-2', '--force', '--grace-period=0');
  await bank.reaches({
    type: 'Available',
    reason: 'NoQuorum',
    message: expect.stringMatching(/bank-0: (forming|joining).*bank-2: (forming|joining)/),
  });

  await expect(bank.plugin('recover')).rejects.toThrow('Nothing has changed');
  expect(await bank.status()).toMatchObject({ state: 'Unavailable', epoch });

  const printed = await followRunbook('A lost majority', runbookContext);

  expect(printed).toMatch(/^bank-1 +voter .* the best survivor$/m);
  expect(printed).toContain('What may be lost');
  expect(await bank.ready()).toMatchObject({ groupId, epoch: epoch + 1 });
  expect(await bank.roles()).toEqual(['voter', 'voter', 'voter']);
  expect(await bank.value('kept', '--pod=bank-0')).toBe('yes');
  expect(await bank.events()).toContainEqual(expect.stringMatching(/^NewEpoch: /));
  await expect(bank.value('kept', `--at-least=${token}`)).rejects.toThrow('epoch');
});

test('a restore into a service that runs fences its other pods, which rejoin with their votes', async () => {
  const { epoch } = await bank.ready();
  const [backUp, ...restore] = commandsUnder('Going back to a backup')[0].split('\n');
  const put = (value) => `kubectl quorate put bank day ${value}`;

  await runCommands([put('monday'), backUp, put('tuesday'), ...restore].join('\n'), runbookContext);
  await eventually(async () => expect((await bank.ready()).epoch).toBe(epoch + 1));

  expect(await bank.roles()).toEqual(['voter', 'voter', 'voter']);
  expect(await bank.value('day', '--pod=bank-2')).toBe('monday');
});
