import { expect, test } from 'vitest';
import { shareBank } from './testing/bank.ts';
import { eventually } from './testing/tools.ts';

const bank = shareBank();

const patch = (spec) =>
  bank.kubectl('patch', 'rsvc/bank', '--type=merge', `--patch=${JSON.stringify({ spec })}`);
const shows = (expected) =>
  eventually(async () => expect(await bank.status()).toMatchObject(expected));

test('a patch switches the ordering, restarts nothing and fails no request', async () => {
  const incarnations = await bank.podIncarnations();

  await bank.failsNoRequest(async () => {
    for (const ordering of ['token', 'symmetric', 'ring']) {
      await patch({ protocols: { ordering } });
      await shows({ ordering, orderingReason: 'it is the wanted protocol', state: 'Ready' });
    }
  });

  expect(await bank.podIncarnations()).toEqual(incarnations);

  await eventually(async () =>
    expect(await bank.events()).toEqual(
      expect.arrayContaining([
        'Switching: Switching to certification over ring: the spec asks for it',
        'OrderingChanged: Ordering by ring: it is the wanted protocol',
      ]),
    ),
  );
});

test('a pinned pod leads, and leads again after a roll under the ring', async () => {
  const { leader } = await bank.status();
  const pod = leader === 'bank-0' ? 'bank-1' : 'bank-0';
  const incarnations = await bank.podIncarnations();

  await bank.failsNoRequest(async () => {
    await patch({ leader: { pod } });
    await shows({ leader: pod });
    await bank.plugin('restart');
    await eventually(async () =>
      expect(
        (await bank.podIncarnations()).filter((incarnation) => incarnations.includes(incarnation)),
      ).toEqual([]),
    );
    await bank.ready();
    await shows({ leader: pod, ordering: 'ring' });
  });
  await bank.audit();
});
