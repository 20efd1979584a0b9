/**
 * Restores and forced recoveries. Each is arranged so that the checker can say exactly what the new
 * epoch must hold: the old epoch is stopped first, and a recovery is from the best of all five logs.
 */

import { ok } from 'node:assert';
import type { Database, Status } from '../../../client/index.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { type EpochEvent, now } from '../history.ts';
import type { Machine } from '../machines/machine.ts';
import { type Fault, type FaultContext, victim } from './context.ts';

export const epochFaults = {
  async restore(context) {
    const { db, group, epochs } = context;
    const pieces: Uint8Array[] = [];

    await context.retry(async () => {
      const began = now();

      pieces.length = 0;

      for await (const { data } of db.admin.backup()) {
        pieces.push(data);
      }

      epochs.push(eventOf('backup', began));
    });
    await context.hold();
    await context.waitUntilHealthy();

    const machine = await victim(context);

    await Promise.all(group.machines.map((each) => each !== machine && each.stop()));
    await beginEpoch(context, 'restore', machine, ({ admin }, epochId) =>
      admin.restore(pieces, { epochId }),
    );
  },

  async 'forced recovery'(context) {
    const { machines } = context.group;
    const logs: [Machine, Status][] = [];

    await context.waitUntilHealthy();
    await Promise.all(machines.map((machine) => machine.stop()));

    // One at a time, so that they cannot elect a leader.
    for (const machine of machines) {
      machine.start();
      logs.push([machine, await statusOf(context, machine)]);
      await machine.stop();
    }

    const [[best] = []] = logs.sort(
      ([, one], [, other]) =>
        other.tailView - one.tailView || other.tailPosition - one.tailPosition,
    );

    ok(best);
    best.start();
    await beginEpoch(context, 'recovery', best, ({ admin }, epochId) => admin.recover(epochId));
  },
} satisfies Record<string, Fault>;

/** Begins an epoch at the only machine that runs, and brings the others into it. */
async function beginEpoch(
  context: FaultContext,
  kind: EpochEvent['action']['kind'],
  first: Machine,
  request: (db: Database, epochId: string) => Promise<unknown>,
): Promise<void> {
  const { group, epochs } = context;
  const began = now();
  const { epoch, epochId } = await statusOf(context, first);
  const hasBegun = async (machine: Machine): Promise<void> =>
    ok((await statusOf(context, machine)).epoch > epoch, `${machine.name} is in the old epoch`);
  const db = await group.connect([first]);

  await eventually(() => hasBegun(first).catch(() => request(db, epochId)));
  await eventually(() => hasBegun(first));
  epochs.push(eventOf(kind, began));
  context.note(first.name);

  // One at a time, or three could go on with the old epoch until they met the new one.
  for (const machine of group.machines.filter((each) => each !== first)) {
    machine.start();
    await context.retry(() => hasBegun(machine));
  }

  await context.waitUntilHealthy();
  // Fences are safe from a wrong clock only if the next epoch begins from a member that has seen one
  // of this epoch.
  await context.retry(async () => (await db.lock('first', { timeoutMs: 10_000 })).release());
}

function statusOf({ group }: FaultContext, machine: Machine): Promise<Status> {
  return eventually(async () => {
    const status = await group.statusOf(machine);

    ok(status, `${machine.name} does not answer`);

    return status;
  });
}

function eventOf(kind: EpochEvent['action']['kind'], call: number): EpochEvent {
  return { client: 0, call, return: now(), action: { kind } };
}
