/**
 * The workloads of `quorate bench`, in a process of their own as each peer's are.
 *
 * Arguments: workload, warm-up seconds, seconds, this app's index, and endpoints with the leader's
 * last.
 */

import { runApp } from '../../cli/commands/bench/messages.ts';
import type { WorkloadName } from '../../cli/commands/bench/names.ts';
import { measurePuts } from '../../cli/commands/bench/store-workloads.ts';
import { measure, type Trial, withClient } from '../../cli/commands/bench/trial.ts';
import { workloads } from '../../cli/commands/bench/workloads.ts';
import { connect, type Database } from '../../client/index.ts';
import type { DriverEvents } from '../program.ts';
import { bank } from '../replication/bank.ts';

const [workload, warmUpSeconds, seconds, index, ...endpoints] = process.argv.slice(2);

const trial: Trial = {
  endpoints,
  prefix: 'bench/',
  warmUpMs: Number(warmUpSeconds) * 1000,
  measureMs: Number(seconds) * 1000,
  measuring: () => print('measuring', {}),
  measured: (figures) => print('measured', figures),
};

function print<Name extends keyof DriverEvents>(event: Name, fields: DriverEvents[Name]): void {
  console.log(JSON.stringify({ event, ...fields }));
}

/** The leader does not come back, so only the followers' copies are checked. */
function failover(through: readonly string[]): Promise<void> {
  return withClient(through, (db) =>
    measurePuts({ ...trial, endpoints: endpoints.slice(0, -1) }, 16, (key, value) =>
      db.put(key, value),
    ),
  );
}

/** Runs contended transfers as a stored procedure, through the first `members` members. */
async function hotTransfers(members: number): Promise<void> {
  const apps = await Promise.all(endpoints.map((endpoint) => connect({ endpoints: [endpoint] })));
  const [first] = apps as [Database];
  const session = await bank({ form: 'procedure', accounts: 10 }).open(first, trial.prefix);
  let turn = 0;

  await measure(trial, 64, () => session.operate(apps[turn++ % members] as Database, 0));

  for (const app of apps) {
    await session.check?.(app);
    await app.close();
  }
}

let digest: number | undefined;

if (workload === 'messages') {
  const part = { run: 0, index: Number(index), apps: endpoints.length, from: 'start' } as const;

  digest = (await runApp(trial, part)).digest;
} else if (workload === 'hot-transfers') {
  await hotTransfers(1);
} else if (workload === 'spread-hot-transfers') {
  await hotTransfers(endpoints.length);
} else if (workload === 'failover') {
  await failover(endpoints);
} else if (workload === 'failover-through-leader') {
  await failover(endpoints.toReversed());
} else {
  await workloads[workload as WorkloadName](trial);
}

print('checked', { digest });
