/** Reads the state of a backup, restore or discard Job from the Job and its pods. */

import type { V1Job, V1Pod } from '@kubernetes/client-node';
import type { KubernetesApi } from '../kubernetes/api.ts';
import type { ObjectCache } from '../kubernetes/cache.ts';
import { checkOwner } from '../kubernetes/owned-objects.ts';
import { truncateMessage } from '../reconciliation/conditions.ts';
import { diagnosePod } from '../replicated-services/observe.ts';
import { annotations } from '../schema/names.ts';
import type { ResourceMetadata } from '../schema/resource.ts';
import type { JobState } from './decisions/job-state.ts';
import { type TaskResult, taskResultSchema } from './task/task.ts';

export async function observeJob(
  api: KubernetesApi,
  cache: ObjectCache,
  owner: ResourceMetadata,
  name: string,
): Promise<JobState | undefined> {
  const reference = { kind: 'Job', namespace: owner.namespace, name } as const;
  const job = cache.get(reference);

  checkOwner(owner, reference, job);

  if (job === undefined) {
    return undefined;
  }

  // A Job's pods do not carry the service's label, so they are not in the cache.
  const selector = `batch.kubernetes.io/controller-uid=${job.metadata?.uid}`;

  return toJobState(job, (await api.list('Pod', owner.namespace, selector)).items);
}

export function toJobState({ metadata, status }: V1Job, pods: readonly V1Pod[]): JobState {
  const holding = status?.conditions?.filter((condition) => condition.status === 'True') ?? [];
  const failure = holding.find(({ type }) => type === 'Failed');
  const isComplete = holding.some(({ type }) => type === 'Complete');
  const endings = pods
    .flatMap((pod) => pod.status?.containerStatuses?.[0]?.state?.terminated ?? [])
    .sort((left, right) => String(left.finishedAt).localeCompare(String(right.finishedAt)));
  const cause = endings.findLast(({ exitCode }) => exitCode !== 0);
  const pending = pods.find((pod) => pod.status?.phase === 'Pending');
  const words = cause?.message?.trim() || cause?.reason;
  const unfinished = failure ? 'failed' : 'running';

  const message =
    failure?.reason === 'DeadlineExceeded'
      ? 'It did not finish in time'
      : (words ?? failure?.message ?? (pending ? diagnosePod(pending) : ''));

  return {
    name: metadata?.name ?? '',
    uid: metadata?.uid ?? '',
    intent: metadata?.annotations?.[annotations.intent] ?? '',
    outcome: isComplete ? 'succeeded' : unfinished,
    message: isComplete ? '' : truncateMessage(message),
    receipt: parseResult(endings.find(({ exitCode }) => exitCode === 0)?.message),
  };
}

/** Parses a termination message. The pod may already be deleted, and the backup is valid anyway. */
function parseResult(message = ''): TaskResult {
  try {
    return taskResultSchema.parse(JSON.parse(message));
  } catch {
    return {};
  }
}
