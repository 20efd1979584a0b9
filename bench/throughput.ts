import { randomBytes, randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Load } from '../cli/local/load.ts';
import type { LocalGroup } from '../cli/local/local-group.ts';
import { findLeader, type Scenario, type Settings, withClient } from './scenario.ts';

const inFlight = 256;
const keysToRead = 10_000;
const filler = randomBytes(256);

export const puts: Scenario = {
  name: 'puts',
  description: 'durable 256-byte puts of new keys, 256 in flight',
  unit: '/s',
  async run(group, settings) {
    return withClient(await followerFirst(group), async (db) => {
      let written = 0;

      const rate = await measureRate(settings, () => {
        const index = written++;

        return db.put(keyAt(index), valueAt(index));
      });

      await checkReplicas(group, written, (await db.getItems([])).snapshot);

      return rate;
    });
  },
};

export const reads: Scenario = {
  name: 'reads',
  description: 'strong reads of one 256-byte value, 256 in flight',
  unit: '/s',
  async run(group, settings) {
    return withClient(await followerFirst(group), async (db) => {
      const indexes = Array.from({ length: keysToRead }, (_, index) => index);

      await Promise.all(indexes.map((index) => db.put(keyAt(index), valueAt(index))));

      return measureRate(settings, async () => {
        const index = randomInt(keysToRead);
        const value = await db.get(keyAt(index));

        if (value?.readUInt32BE() !== index) {
          throw new Error(`Read a wrong value at ${keyAt(index)}`);
        }
      });
    });
  },
};

/** Most replicas of an app sit beside a follower, and that is the longer path. */
async function followerFirst(group: LocalGroup): Promise<string[]> {
  const [leader, ...followers] = group.endpointsFrom(await findLeader(group));

  return [...followers, leader as string];
}

async function measureRate(settings: Settings, operation: () => Promise<unknown>): Promise<number> {
  const load = new Load(inFlight, operation);

  await load.during(sleep(settings.warmUpMs));

  const from = performance.now();

  await load.during(sleep(settings.measureMs));
  await load.stop();

  return load.rateSince(from);
}

async function checkReplicas(group: LocalGroup, written: number, atLeast: string): Promise<void> {
  for (const { name, endpoint } of group.members) {
    await withClient([endpoint], async (db) => {
      let intact = 0;

      for await (const { key, value } of db.scan({ consistency: 'local', atLeast })) {
        const index = value.readUInt32BE();

        if (index >= written || String(key) !== keyAt(index) || !value.equals(valueAt(index))) {
          throw new Error(`${name} holds a wrong value at ${key}`);
        }

        intact += 1;
      }

      if (intact !== written) {
        throw new Error(`${name} holds ${intact} of ${written} acknowledged puts`);
      }
    });
  }
}

/** Distinct and scattered, since keys in ascending order would flatter the store. */
function keyAt(index: number): string {
  return `bench/${(Math.imul(index, 0x9e3779b1) >>> 0).toString(16)}`;
}

function valueAt(index: number): Buffer {
  const value = Buffer.from(filler);

  value.writeUInt32BE(index);

  return value;
}
