import type { Database } from '../../../client/index.ts';
import type { SeededRandom } from '../../../sidecar/simulation/seeded-random.ts';
import type { EpochEvent } from '../history.ts';
import type { MachineGroup } from '../machines/group.ts';
import type { Machine } from '../machines/machine.ts';

/** What a fault is given to act on and to report through. */
export interface FaultContext {
  readonly group: MachineGroup;
  readonly random: SeededRandom;
  /** A client of all members. */
  readonly db: Database;
  /** Where a fault records its backups and changes of epoch, for the checker. */
  readonly epochs: EpochEvent[];
  /** Records the fault, once it has been injected. */
  note(details: string): void;
  /** Waits for as long as a fault lasts. */
  hold(): Promise<void>;
  /** Waits until every member is a ready voter. */
  waitUntilHealthy(): Promise<void>;
  /** Retries `attempt` until it succeeds, pausing other faults if needed. */
  retry(attempt: () => Promise<unknown>): Promise<void>;
}

/** Injects a fault, and resolves once the fault has been undone. */
export type Fault = (context: FaultContext) => Promise<void>;

/** Picks machines at random. Half of the time, the leader is picked first. */
export async function victims({ group, random }: FaultContext, count: number): Promise<Machine[]> {
  const shuffled = random.shuffle(group.machines);
  const leader = random.happens(0.5) ? (await group.status())?.leader : undefined;
  const leads = ({ name }: Machine): number => Number(name === leader);

  return shuffled.sort((one, other) => leads(other) - leads(one)).slice(0, count);
}

export async function victim(context: FaultContext): Promise<Machine> {
  return context.random.pick(await victims(context, 1));
}

export function namesOf(machines: readonly Machine[]): string {
  return machines.map(({ name }) => name).join();
}
