import { setTimeout as sleep } from 'node:timers/promises';
import { Load } from '../cli/local/load.ts';
import { findLeader, type Scenario, withClient } from './scenario.ts';

const inFlight = 16;
/** Long enough to take in a second election, should the first not hold. */
const observeMs = 3000;

/** The client is connected to the leader, so it has to fail over as well as the group. */
export function failover(name: string, signal: NodeJS.Signals): Scenario {
  return {
    name,
    description: `longest gap between commits after the leader's ${signal}`,
    unit: ' ms',
    async run(group, { warmUpMs }) {
      const leader = await findLeader(group);

      return withClient(group.endpointsFrom(leader), async (db) => {
        const load = new Load(inFlight, () => db.add('counter', 1));

        await load.during(sleep(warmUpMs));

        const signalledAt = performance.now();

        leader.signal(signal);
        await load.during(sleep(observeMs));
        // This waits for the commits in flight, so a gap that is still open is measured in full.
        await load.stop();

        const gapMs = load.longestGapMs(signalledAt, performance.now());
        const applied = Number(await db.get('counter'));

        if (applied !== load.count) {
          throw new Error(`${load.count} additions were acknowledged, but ${applied} took effect`);
        }

        return gapMs;
      });
    },
  };
}
