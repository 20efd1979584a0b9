import type { Database } from '../../../client/index.ts';
import type { Chance } from '../../../sidecar/simulation/chance.ts';
import type { MachineGroup } from '../machines/group.ts';
import type { Machine } from '../machines/machine.ts';

/** What a fault has to work with. */
export interface FaultContext {
  readonly group: MachineGroup;
  readonly chance: Chance;
  /** A client of all members. */
  readonly db: Database;
  /** Puts the fault on record, once it has struck. */
  note(details: string): void;
  /** Waits for as long as a fault lasts. */
  hold(): Promise<void>;
  /** Waits until the group is whole. */
  waitUntilHealthy(): Promise<void>;
  /** Tries until it succeeds. */
  retry(attempt: () => Promise<unknown>): Promise<void>;
}

/** Strikes, and resolves once it has been undone. */
export type Fault = (context: FaultContext) => Promise<void>;

/** Half of the time, the leader is the first of them. */
export async function victims({ group, chance }: FaultContext, count: number): Promise<Machine[]> {
  const shuffled = chance.shuffle(group.machines);
  const leader = chance.happens(0.5) ? (await group.status())?.leader : undefined;
  const leads = ({ name }: Machine): number => Number(name === leader);

  return shuffled.sort((one, other) => leads(other) - leads(one)).slice(0, count);
}

export async function victim(context: FaultContext): Promise<Machine> {
  return context.chance.pick(await victims(context, 1));
}

export function namesOf(machines: readonly Machine[]): string {
  return machines.map(({ name }) => name).join();
}
