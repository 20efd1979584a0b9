import { expect, test } from 'vitest';
import { FakeKubectl, forwardTo, listPods } from '../cli/testing/fake-kubectl.ts';
import { Quorate, Shell } from '../cli/testing/run.ts';
import { collect } from '../client/testing/setup.ts';
import { eventually, temporaryPath } from '../platform/testing/setup.ts';
import { dataOf, quorate } from './testing/disasters.ts';
import { createPair, startLinked } from './testing/sites.ts';

const linesOf = ({ stdout }) =>
  stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

test.each([
  [['--dismiss', '--limit=1'], 'Give the ids of conflicts, a filter such as --prefix, or --all'],
  [['--dismiss', 'id', '--cause=changed'], 'either ids or --cause'],
])('resolve %j is refused', async (flags, cause) => {
  expect(await new Quorate(['conflicts', 'resolve', ...flags]).outcome).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(cause),
  });
});

test('conflicts are chosen by filters, previewed, and resolved in bulk', async () => {
  const sites = await createPair();
  const [east, west] = sites;
  const run = (...flags) => quorate(east.members, 'conflicts', ...flags, '--timeout=60');
  const open = async () => (await collect(east.db.admin.conflicts())).map(({ id }) => id);

  await startLinked(sites, { mode: 'active' });
  await east.db.admin.configureMerging({
    rules: [{ prefix: 'seat/latest', policy: 'last-writer-wins' }],
  });
  await west.relays[0].kill();

  for (const key of ['seat/1', 'seat/latest', 'seat/2', 'room']) {
    await east.db.put(key, 'east');
  }

  await west.db.put('seat/1', 'first');
  await west.db.put('seat/latest', 'west');
  await west.db.put('seat/2', 'west');
  await west.db.put('seat/1', 'second');
  await west.db.put('room', 'west');
  await west.relays[0].start();
  await eventually(async () => expect(await open()).toHaveLength(5));

  const ids = await open();
  const [first, settled, closed, second, room] = ids;
  const [listed, previewed, named, unasked] = await Promise.all([
    run('--origin=west', '--prefix=seat/1', '--prefix=room', '--limit=2', '--json'),
    run('resolve', '--prefix=seat/', '--apply', '--dry-run', '--json'),
    run('resolve', room, settled, '--apply', '--dry-run'),
    run('resolve', '--all', '--dismiss'),
  ]);

  expect(linesOf(listed)).toMatchObject([{ id: first }, { id: second }]);
  expect(linesOf(previewed)).toMatchObject([
    { id: first, would: 'applied' },
    { id: settled, would: 'refused' },
    { id: closed, would: 'applied' },
    { id: second, would: 'applied' },
    { totals: { resolved: 3, refused: 1 } },
  ]);
  expect(named).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(`${room} would be applied`),
    stderr: expect.stringContaining(`would stop at ${settled}`),
  });
  expect(unasked).toMatchObject({ code: 1, stderr: expect.stringContaining('--yes') });
  expect(await open()).toEqual(ids);

  const asking = new Shell(
    '$QUORATE conflicts resolve --prefix seat/ --apply --timeout 60',
    { QUORATE_ENDPOINT: east.endpoints.join() },
    temporaryPath(),
    true,
  );

  // While it asks, one conflict is closed and another arises.
  await asking.printed(/Apply 4 conflicts/);
  await east.db.admin.resolveConflict(closed);
  await west.relays[0].kill();
  await east.db.put('seat/3', 'east');
  await west.db.put('seat/3', 'west');
  await west.relays[0].start();
  await eventually(async () => expect(await open()).toHaveLength(5));
  asking.child.stdin.write('yes\n');

  const { code, stdout } = await asking.outcome;

  expect(code).toBe(1);
  expect(stdout).toMatch(new RegExp(`quorate: ${settled}: .*quorate: ${closed}: `, 's'));
  expect(stdout).toContain('2 applied, 1 refused, 1 already closed.');

  const kubectl = new FakeKubectl({
    'get pods': listPods({ 'bank-0': true }),
    'port-forward pod/bank-0': forwardTo(east.endpoints[0]),
  });
  const dismissed = await kubectl.startPlugin(
    'conflicts resolve bank --all --dismiss --yes --json --timeout=60'.split(' '),
  ).outcome;

  expect(dismissed.code).toBe(0);
  expect(linesOf(dismissed)).toMatchObject([
    { id: settled, applied: false },
    { id: room },
    {},
    { totals: { resolved: 3 } },
  ]);
  expect(await open()).toEqual([]);
  expect(await dataOf(east.db)).toEqual({
    room: 'east',
    'seat/1': 'second',
    'seat/2': 'east',
    'seat/3': 'east',
    'seat/latest': 'west',
  });
});
