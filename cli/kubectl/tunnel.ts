/** The data API listens only on a pod's loopback, which `kubectl port-forward` can reach. */

import { setTimeout as sleep } from 'node:timers/promises';
import { ports } from '../../operator/schema/names.ts';
import { messageOf } from '../../platform/errors.ts';
import { type ClusterFlags, Kubectl } from './kubectl.ts';
import type { Pod } from './pods.ts';

const openTimeoutMs = 15_000;
const startingPollMs = 500;
const maxOutputLength = 4096;

/** A pod on a node that has just died still looks ready, so several pods are tried. */
const maxPodsTried = 3;

interface Tunnel {
  readonly pod: string;
  readonly endpoint: string;
  readonly kubectl: Kubectl;
}

/** Calls `use` with a local endpoint that is forwarded to the first reachable pod. */
export async function withTunnel<Result>(
  cluster: ClusterFlags,
  pods: readonly Pick<Pod, 'name'>[],
  use: (endpoint: string) => Promise<Result>,
): Promise<Result> {
  const { pod, endpoint, kubectl } = await openFirst(cluster, pods, `:${ports.grpc}`);
  let brokenBy: string | undefined;

  void kubectl.ended.then((cause) => {
    brokenBy = cause;
  });

  try {
    return await use(endpoint);
  } catch (error) {
    // Replace the local port, which means nothing to the user, with the pod's name. The error is
    // edited in place because its code decides the exit code.
    if (error instanceof Error) {
      error.message = error.message.replaceAll(endpoint, pod);
      error.message += brokenBy === undefined ? '' : ` (port-forward ended: ${brokenBy})`;
    }

    throw error;
  } finally {
    kubectl.stop('the command has ended');
  }
}

/** `forwarding` is as kubectl takes it: the local port if one is wanted, a colon, and the pod's. */
export async function openFirst(
  cluster: ClusterFlags,
  pods: readonly Pick<Pod, 'name'>[],
  forwarding: string,
): Promise<Tunnel> {
  let firstFailure: unknown;

  for (const { name } of pods.slice(0, maxPodsTried)) {
    try {
      return await openOnceStarted(cluster, name, forwarding);
    } catch (error) {
      firstFailure ??= error;
    }
  }

  throw firstFailure;
}

/**
 * Retries while the pod is pending. A sidecar starts before its app, but kubectl forwards to a pod
 * only once all its containers have started.
 */
async function openOnceStarted(
  cluster: ClusterFlags,
  pod: string,
  forwarding: string,
): Promise<Tunnel> {
  const deadline = performance.now() + openTimeoutMs;

  while (true) {
    try {
      return await open(cluster, pod, forwarding);
    } catch (error) {
      if (!messageOf(error).includes('status=Pending') || performance.now() > deadline) {
        throw error;
      }
    }

    await sleep(startingPollMs);
  }
}

function open(cluster: ClusterFlags, pod: string, forwarding: string): Promise<Tunnel> {
  const words = ['port-forward', `pod/${pod}`, forwarding, '--address=127.0.0.1'];
  const kubectl = new Kubectl(cluster, words);
  const timer = setTimeout(() => kubectl.stop('kubectl gave no answer'), openTimeoutMs);
  let printed = '';

  return new Promise<Tunnel>((resolve, reject) => {
    // Keep reading after the first line, since kubectl prints a line for each connection.
    kubectl.output.setEncoding('utf8').on('data', (text: string) => {
      printed = (printed + text).slice(0, maxOutputLength);

      const endpoint = /^Forwarding from (127\.[\d.]+:\d+) ->/m.exec(printed)?.[1];

      if (endpoint !== undefined) {
        resolve({ pod, endpoint, kubectl });
      }
    });

    void kubectl.ended.then((cause = 'kubectl ended with no reason') => {
      reject(new Error(`Cannot forward a port to ${pod}: ${cause}`));
    });
  }).finally(() => clearTimeout(timer));
}
