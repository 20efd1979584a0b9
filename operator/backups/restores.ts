/** Acts on `spec.restoreFrom` of a ReplicatedService, as part of that service's reconcile. */

import { ownedMetadata } from '../kubernetes/metadata.ts';
import type { ReconcileContext, TryAction } from '../reconciliation/reconciler.ts';
import type { ServiceObservation } from '../replicated-services/decisions/observation.ts';
import type { ReconcileOutcome } from '../replicated-services/decisions/status.ts';
import { restoreJobName } from '../schema/names.ts';
import type { RawResource } from '../schema/resource.ts';
import { planRestore } from './decisions/restore.ts';
import { jobOf } from './manifests.ts';
import { observeJob } from './observe.ts';
import { readBackup } from './schema.ts';

export async function reconcileRestore(
  { api, cache, sidecarImage }: Pick<ReconcileContext, 'api' | 'cache' | 'sidecarImage'>,
  observation: ServiceObservation,
  groupId: string,
  attempt: TryAction,
): Promise<ReconcileOutcome['restore']> {
  const { service } = observation;
  const { namespace } = service.metadata;
  const source = service.spec.restoreFrom;

  if (source === undefined) {
    return undefined;
  }

  const name = restoreJobName(service.metadata.name);
  const found =
    source.backupName && cache.get({ kind: 'Backup', namespace, name: source.backupName });
  const { status, action } = planRestore({
    ...observation,
    source,
    groupId,
    backup: found ? readBackup(found as RawResource) : undefined,
    run: await observeJob(api, cache, service.metadata, name),
  });

  if (action?.kind === 'clear') {
    await attempt(() => api.delete({ kind: 'Job', namespace, name }, action.run.uid));
  } else if (action !== undefined) {
    const job = jobOf({
      metadata: ownedMetadata(service.metadata, name),
      task: action.task,
      service,
      defaultImage: sidecarImage,
      timeoutMs: undefined,
    });

    await attempt(() => api.create(job));
  }

  return status;
}
