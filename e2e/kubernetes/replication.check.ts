import { expect, test } from 'vitest';
import { shareBank } from './testing/bank.ts';
import { eventually } from './testing/tools.ts';

const bank = shareBank();

const patch = (spec) =>
  bank.kubectl('patch', 'rsvc/bank', '--type=merge', `--patch=${JSON.stringify({ spec })}`);
const shows = (expected) =>
  eventually(async () => expect(await bank.status()).toMatchObject(expected));
const setProcedures = (data) =>
  bank.apply({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'procedures' }, data });

const transfer = `(tx, { id, from, to }) => {
  const [payer, payee] = [from, to].map((account) => 'bank/account/' + account);
  const [funds, other] = tx.getMany([payer, payee]).map(Number);

  if (funds < 1) return false;
  tx.put(payer, String(funds - 1));
  tx.put(payee, String(other + 1));
  tx.put('bank/ledger/' + id, JSON.stringify({ from, to, amount: 1 }));
  return true;
}`;

/**
 * Moves money among ten accounts until a little after the protocol has changed, and checks its
 * ledger.
 */
const contendedLoad = `
  import { hostname } from 'node:os';
  import { connect } from '/app/dist/client/index.js';

  const db = await connect({ timeoutMs: 30_000 });
  const made = [];
  let endsAt = Date.now() + 100_000;
  let count = 0;

  const watcher = setInterval(async () => {
    if ((await db.status()).replication !== 'certification') endsAt = Math.min(endsAt, Date.now() + 3000);
  }, 500);

  await Promise.all(Array.from({ length: 16 }, async () => {
    while (Date.now() < endsAt) {
      const [id, from] = [hostname() + '/' + count++, Math.floor(10 * Math.random())];

      if (await db.call('transfer', { id, from, to: (from + 1 + (count % 9)) % 10 })) made.push(id);
    }
  }));
  clearInterval(watcher);

  const ledger = [];

  for await (const { key } of db.scan({ prefix: 'bank/ledger/' + hostname() + '/' })) {
    ledger.push(String(key).slice('bank/ledger/'.length));
  }

  console.log(JSON.stringify({ made: made.length, isWhole: made.sort().join() === ledger.sort().join() }));
  await db.close();
`;

test('procedures come from a ConfigMap, and a bad one is named', async () => {
  await patch({ procedures: { configMapName: 'procedures' } });
  await bank.reaches({
    type: 'Progressing',
    message: expect.stringContaining('ConfigMap procedures'),
  });
  await setProcedures({ 'broken.js': '(tx) => {', 'answer.js': '() => 42' });
  await bank.reaches({ type: 'Reconciled', message: expect.stringMatching(/broken.*SyntaxError/) });

  expect((await bank.plugin('call', 'answer')).trim()).toBe('42');

  await setProcedures({ 'transfer.js': transfer });
  await shows({ state: 'Ready' });
  await expect(bank.plugin('call', 'answer')).rejects.toThrow('No procedure');
});

test('when the workload changes the operator switches by itself, and no transfer is lost', async () => {
  expect(await bank.status()).toMatchObject({ replication: 'certification' });

  await bank.failsNoRequest(async () => {
    const outputs = await Promise.all(
      ['bank-0', 'bank-1', 'bank-2'].map((pod) =>
        bank.kubectl(
          'exec',
          pod,
          '--container=app',
          '--',
          'node',
          '--input-type=module',
          '--eval',
          contendedLoad,
        ),
      ),
    );

    for (const output of outputs.map((text) => JSON.parse(text))) {
      expect(output.isWhole).toBe(true);
      expect(output.made).toBeGreaterThan(100);
    }
  });

  const { replication } = await bank.status();

  expect(replication).not.toBe('certification');
  await shows({ lastDecision: { replication, reason: expect.stringContaining('times as well') } });
  expect(await bank.events()).toContainEqual(
    expect.stringContaining(`Switching to ${replication} over `),
  );
  await bank.audit();
});

test('a patch switches the replication, and a pairing that cannot work is refused', async () => {
  await bank.failsNoRequest(async () => {
    await patch({ protocols: { replication: 'leader-certification' } });
    await shows({ replication: 'leader-certification', ordering: 'sequencer', state: 'Ready' });
  });
  await expect(patch({ protocols: { ordering: 'ring' } })).rejects.toThrow('need the sequencer');
});
