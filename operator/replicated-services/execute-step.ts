import { type Admin, QuorateError, type TlsOptions } from '../../client/index.ts';
import { hasCode, type KubernetesApi } from '../kubernetes/api.ts';
import { labels } from '../schema/names.ts';
import {
  leaderStatusOf,
  type ReplicaPod,
  type ServiceObservation,
} from './decisions/observation.ts';
import { procedureOwner } from './decisions/procedures.ts';
import type { ServiceStep } from './decisions/step.ts';
import { numbered } from './observe.ts';
import { callSidecar, refusalCodes } from './sidecar-client.ts';

/**
 * Returns whether the step is known to have been taken. If not, the next reconcile decides again.
 */
export async function takeStep(
  api: KubernetesApi,
  observation: ServiceObservation,
  step: Exclude<ServiceStep, { kind: 'wait' }>,
  tls: TlsOptions,
): Promise<boolean> {
  const { namespace } = observation.service.metadata;

  switch (step.kind) {
    case 'restart':
      return restart(api, observation, step.replica);
    case 'replace-volume':
      await api.delete(
        { kind: 'PersistentVolumeClaim', namespace, name: step.claim.name },
        step.claim.uid,
      );
      await api.delete({ kind: 'Pod', namespace, name: step.replica.name }, step.replica.uid);

      return true;
    default:
      return changeGroup(observation, step, tls);
  }
}

async function restart(
  api: KubernetesApi,
  { service, replicas }: ServiceObservation,
  replica: ReplicaPod,
): Promise<boolean> {
  const { name, namespace } = service.metadata;
  const pod = { kind: 'Pod', namespace, name: replica.name } as const;
  const { items } = await api.list('Pod', namespace, `${labels.service}=${name}`);
  const present = numbered(items, name).filter(({ metadata }) => !metadata?.deletionTimestamp);

  // Check against a fresh list: the cache may not yet show that another pod has stopped, even one
  // that this operator stopped.
  if (
    replicas.some(
      ({ uid, isTerminating }) =>
        !isTerminating && !present.some(({ metadata }) => metadata?.uid === uid),
    )
  ) {
    return false;
  }

  try {
    // Eviction respects the disruption budget, so a rolling update and a node drain cannot each
    // take down a pod at once.
    await (replica.isReady ? api.evict(pod, replica.uid) : api.delete(pod, replica.uid));

    return true;
  } catch (error) {
    if (hasCode(error, 429)) {
      return false;
    }

    throw error;
  }
}

async function changeGroup(
  observation: ServiceObservation,
  step: Exclude<ServiceStep, { kind: 'wait' | 'restart' | 'replace-volume' }>,
  tls: TlsOptions,
): Promise<boolean> {
  const through = leaderStatusOf(observation)?.name;
  const address = observation.replicas.find(({ name }) => name === through)?.address ?? '';

  try {
    await callSidecar<unknown>(address, tls, ({ admin }) => {
      switch (step.kind) {
        case 'hand-over':
          return admin.transferLeadership(step.name);
        case 'switch':
          return admin.switchProtocols(step.to);
        case 'procedures':
          return changeProcedures(admin, step);
        case 'merging':
          return admin.configureMerging(step.settings);
        case 'place':
          return admin.placeLeader(step.placement);
        case 'remove':
          return admin.removeMember(step.id);
        default:
          return admin.setMemberRole(step.id, step.kind === 'promote' ? 'voter' : 'learner');
      }
    });

    return true;
  } catch (error) {
    // Errors from an election or a lost connection are retried silently. A refusal is reported.
    if (error instanceof QuorateError && !refusalCodes.includes(error.code)) {
      return false;
    }

    throw error;
  }
}

/**
 * Tries every procedure before it reports a rejected one, so that one bad source blocks no others.
 */
async function changeProcedures(
  admin: Admin,
  step: ServiceStep & { kind: 'procedures' },
): Promise<void> {
  let refusal: QuorateError | undefined;

  for (const name of step.remove) {
    await admin.removeProcedure(name);
  }

  for (const { name, source } of step.register) {
    try {
      await admin.registerProcedure(name, source, { owner: procedureOwner });
    } catch (error) {
      if (!(error instanceof QuorateError && refusalCodes.includes(error.code))) {
        throw error;
      }

      refusal ??= new QuorateError(error.code, `Cannot register ${name}. ${error.message}`);
    }
  }

  if (refusal !== undefined) {
    throw refusal;
  }
}
