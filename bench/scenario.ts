import type { LocalGroup } from '../cli/local/local-group.ts';
import type { SidecarProcess } from '../cli/local/sidecar-process.ts';
import { connect, type Database } from '../client/index.ts';

export interface Settings {
  /** Load that is not measured, so that the code is compiled by the time it counts. */
  readonly warmUpMs: number;
  readonly measureMs: number;
}

/** One figure. Each run gets a new group, and throws if the data is wrong afterwards. */
export interface Scenario {
  readonly name: string;
  readonly description: string;
  readonly unit: string;
  run(group: LocalGroup, settings: Settings): Promise<number>;
}

export async function withClient<Result>(
  endpoints: readonly string[],
  use: (db: Database) => Promise<Result>,
): Promise<Result> {
  const db = await connect({ endpoints });

  try {
    return await use(db);
  } finally {
    await db.close();
  }
}

export async function findLeader(group: LocalGroup): Promise<SidecarProcess> {
  const { leader } = await withClient(group.endpoints, (db) => db.status());

  return group.member(leader);
}
