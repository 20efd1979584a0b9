import type { Database, Status } from '../../client/index.ts';
import { pollForEpoch } from '../group/new-epoch.ts';
import { type ClientFlags, withDatabase } from '../input/client-command.ts';
import { printError } from '../output/print.ts';
import type { ClusterFlags } from './kubectl.ts';
import type { Pod } from './pods.ts';
import { withTunnel } from './tunnel.ts';

export type CallFlags = ClusterFlags & Omit<ClientFlags, 'endpoint'>;

const pollMs = 500;

export function withPod<Result>(
  flags: CallFlags,
  pod: string,
  use: (db: Database) => Promise<Result>,
): Promise<Result> {
  return withTunnel(flags, [{ name: pod }], (endpoint) =>
    withDatabase({ ...flags, endpoint }, use),
  );
}

/** Gets the status of every pod, and prints why any did not answer. Throws if none answers. */
export async function survey(flags: CallFlags, pods: readonly Pod[]): Promise<Status[]> {
  const results = await Promise.allSettled(
    pods.map(({ name }) => withPod(flags, name, (db) => db.status())),
  );
  const statuses = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  const failures = results.flatMap((result) => (result.status === 'rejected' ? result.reason : []));

  if (statuses.length === 0) {
    throw failures[0];
  }

  for (const failure of failures) {
    printError(failure.message);
  }

  return statuses;
}

/** The sidecar's restart ends any port-forward to the pod, so each attempt opens its own. */
export async function awaitEpoch(flags: CallFlags, pod: string, epoch: number): Promise<boolean> {
  const askStatus = (): Promise<Status> =>
    withPod({ ...flags, timeout: 2 }, pod, (db) => db.status());
  const obstacle = await pollForEpoch(askStatus, epoch, pollMs);

  if (obstacle !== undefined) {
    printError(`${pod} does not serve the new epoch yet. See its log`);
  }

  return obstacle === undefined;
}
