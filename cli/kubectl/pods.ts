import { apiGroup, labels, ordinalOf, sidecarContainer } from '../../operator/schema/names.ts';
import { type ClusterFlags, runKubectl } from './kubectl.ts';

/** In order of preference as the pod to connect to. */
const podStates = ['ready', 'not ready', 'terminating', 'not running'] as const;

export interface Pod {
  readonly name: string;
  readonly state: (typeof podStates)[number];
}

interface ListedPod {
  readonly metadata: { readonly name: string; readonly deletionTimestamp?: string };
  readonly status?: {
    readonly conditions?: readonly { readonly type: string; readonly status: string }[];
    readonly initContainerStatuses?: readonly {
      readonly name: string;
      readonly state?: { readonly running?: object };
    }[];
  };
}

export function resourceOf(service: string): string {
  return `replicatedservices.${apiGroup}/${service}`;
}

/** Lists the service's pods. Throws, with the reason, if there are none. */
export async function findPods(cluster: ClusterFlags, service: string): Promise<Pod[]> {
  const listing = await runKubectl(
    cluster,
    ['get', 'pods', `--selector=${labels.service}=${service}`, '--output=json'],
    `list the pods of ${service}`,
  );
  const pods = parsePods(listing);

  if (pods.length === 0) {
    const where = cluster.namespace
      ? `the namespace ${cluster.namespace}`
      : 'the current namespace';

    await runKubectl(
      cluster,
      ['get', resourceOf(service), '--output=name'],
      `find the service ${service} in ${where}`,
    );

    throw new Error(`${service} has no pods. See why with: kubectl describe rsvc ${service}`);
  }

  return pods.sort((left, right) => ordinalOf(left.name) - ordinalOf(right.name));
}

/**
 * The pods to try, best first. Unready pods are included: without a majority no pod is ready, yet
 * each can still report its status.
 */
export function choosePods(pods: readonly Pod[], service: string, wanted?: string): Pod[] {
  const allowed = pods.filter(({ name }) => wanted === undefined || name === wanted);
  const running = allowed.filter(({ state }) => state !== 'not running');

  if (allowed.length === 0) {
    const names = pods.map(({ name }) => name).join(', ');

    throw new Error(`${service} has no pod ${wanted}. Its pods are ${names}`);
  }

  if (running.length === 0) {
    throw new Error(`No sidecar is running in ${wanted ?? `any pod of ${service}`}`);
  }

  return running.sort(
    (left, right) => podStates.indexOf(left.state) - podStates.indexOf(right.state),
  );
}

function parsePods(listing: string): Pod[] {
  try {
    const { items } = JSON.parse(listing) as { items: ListedPod[] };

    return items.map((pod) => ({ name: pod.metadata.name, state: stateOf(pod) }));
  } catch {
    throw new Error('What kubectl printed is not a list of pods');
  }
}

function stateOf({ metadata, status }: ListedPod): Pod['state'] {
  const sidecar = status?.initContainerStatuses?.find(({ name }) => name === sidecarContainer);
  const readiness = status?.conditions?.find(({ type }) => type === 'Ready');

  if (sidecar?.state?.running === undefined) {
    return 'not running';
  }

  if (metadata.deletionTimestamp !== undefined) {
    return 'terminating';
  }

  return readiness?.status === 'True' ? 'ready' : 'not ready';
}
