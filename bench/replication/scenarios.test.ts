import { expect, test } from 'vitest';
import { withClient } from '../../cli/commands/bench/trial.ts';
import { choices } from '../advisor/cases.ts';
import { bank } from './bank.ts';
import { hashtable } from './hashtable.ts';
import { withLocalGroup, withScenario } from './runner.ts';
import { tpcc } from './tpcc.ts';

test('each workload keeps its invariants through all protocols, and its check can fail', async () => {
  const cases = [
    [bank({ form: 'procedure', accounts: 10, inFlight: 4 }), '0'],
    [hashtable({ form: 'interactive', size: 200, reads: 5, writes: 2, updateShare: 0.9 }), 'count'],
    [tpcc(1), '0/paid'],
  ];

  await withLocalGroup(3, [], async ({ endpoints }) => {
    for (const [scenario, key] of cases) {
      await withScenario(endpoints, scenario, (runner) =>
        runner.compare(choices.replication, { warmUpSeconds: 0, seconds: 0.1, repeats: 1 }),
      );
      await withClient(endpoints, async (db) => {
        const session = await scenario.open(db, `${scenario.name}/`);

        await db.add(`${scenario.name}/${key}`, 1);
        await expect(session.check(db)).rejects.toThrow('The data is wrong');
      });
    }
  });
});
