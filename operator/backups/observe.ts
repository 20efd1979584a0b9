/** What has become of a Job. */

import type { V1Job, V1Pod } from '@kubernetes/client-node';
import type { Api } from '../kubernetes/api.ts';
import type { Cache } from '../kubernetes/cache.ts';
import { checkOwner } from '../kubernetes/owned-objects.ts';
import { bounded } from '../reconciliation/conditions.ts';
import { troubleOf } from '../replicated-services/observe.ts';
import { annotations } from '../schema/names.ts';
import type { ResourceMetadata } from '../schema/resource.ts';
import type { Run } from './decisions/job-state.ts';
import { type Receipt, receiptSchema } from './task/task.ts';

export async function observeRun(
  api: Api,
  cache: Cache,
  owner: ResourceMetadata,
  name: string,
): Promise<Run | undefined> {
  const reference = { kind: 'Job', namespace: owner.namespace, name } as const;
  const job = cache.get(reference);

  checkOwner(owner, reference, job);

  if (job === undefined) {
    return undefined;
  }

  // Its pods do not carry the service's label, so they are not in the cache.
  const selector = `batch.kubernetes.io/controller-uid=${job.metadata?.uid}`;

  return toRun(job, (await api.list('Pod', owner.namespace, selector)).items);
}

export function toRun({ metadata, status }: V1Job, pods: readonly V1Pod[]): Run {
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
      : (words ?? failure?.message ?? (pending ? troubleOf(pending) : ''));

  return {
    name: metadata?.name ?? '',
    uid: metadata?.uid ?? '',
    intent: metadata?.annotations?.[annotations.intent] ?? '',
    outcome: isComplete ? 'succeeded' : unfinished,
    message: isComplete ? '' : bounded(message),
    receipt: receiptIn(endings.find(({ exitCode }) => exitCode === 0)?.message),
  };
}

/** The pod may have been cleared away, which takes nothing from the backup. */
function receiptIn(message = ''): Receipt {
  try {
    return receiptSchema.parse(JSON.parse(message));
  } catch {
    return {};
  }
}
