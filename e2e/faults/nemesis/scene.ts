import type { Database } from '../../../client/index.ts';
import type { Chance } from '../../../sidecar/simulation/chance.ts';
import type { Group } from '../machines/group.ts';
import type { Machine } from '../machines/machine.ts';

/** What a fault has to work with. */
export interface Scene {
  readonly group: Group;
  readonly chance: Chance;
  /** A client of all members. */
  readonly db: Database;
  /** Puts the fault on record, once it has struck. */
  note(details: string): void;
  /** Waits for as long as a fault lasts. */
  hold(): Promise<void>;
  /** Waits until the group is whole. */
  settle(): Promise<void>;
  /** Tries until it succeeds. */
  achieve(attempt: () => Promise<unknown>): Promise<void>;
}

/** Strikes, and resolves once it has been undone. */
export type Fault = (scene: Scene) => Promise<void>;

/** Half of the time, the leader is the first of them. */
export async function victims({ group, chance }: Scene, count: number): Promise<Machine[]> {
  const shuffled = chance.shuffle(group.machines);
  const leader = chance.happens(0.5) ? (await group.status())?.leader : undefined;
  const leads = ({ name }: Machine): number => Number(name === leader);

  return shuffled.sort((one, other) => leads(other) - leads(one)).slice(0, count);
}

export async function victim(scene: Scene): Promise<Machine> {
  return scene.chance.pick(await victims(scene, 1));
}

export function namesOf(machines: readonly Machine[]): string {
  return machines.map(({ name }) => name).join();
}
