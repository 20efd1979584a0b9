import { type Admin, QuorateError, type TlsOptions } from '../../client/index.ts';
import { type Api, hasCode } from '../kubernetes/api.ts';
import { labels } from '../schema/names.ts';
import { authorityOf, type Observation, type Replica } from './decisions/observation.ts';
import { procedureOwner } from './decisions/procedures.ts';
import type { Step } from './decisions/step.ts';
import { numbered } from './observe.ts';
import { callSidecar, refusals } from './sidecar-client.ts';

/** Returns whether the step is known to have been taken. If not, it will be decided on again. */
export async function takeStep(
  api: Api,
  observation: Observation,
  step: Exclude<Step, { kind: 'wait' }>,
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
  api: Api,
  { service, replicas }: Observation,
  replica: Replica,
): Promise<boolean> {
  const { name, namespace } = service.metadata;
  const pod = { kind: 'Pod', namespace, name: replica.name } as const;
  const { items } = await api.list('Pod', namespace, `${labels.service}=${name}`);
  const present = numbered(items, name).filter(({ metadata }) => !metadata?.deletionTimestamp);

  // The cache may not yet show that another pod has gone, not even one that this operator stopped.
  if (
    replicas.some(
      ({ uid, isTerminating }) =>
        !isTerminating && !present.some(({ metadata }) => metadata?.uid === uid),
    )
  ) {
    return false;
  }

  try {
    // Going through the budget keeps a roll and a drain from each taking a pod.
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
  observation: Observation,
  step: Exclude<Step, { kind: 'wait' | 'restart' | 'replace-volume' }>,
  tls: TlsOptions,
): Promise<boolean> {
  const through = authorityOf(observation)?.name;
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
    // An election or a lost connection. A refusal is worth telling the user of.
    if (error instanceof QuorateError && !refusals.includes(error.code)) {
      return false;
    }

    throw error;
  }
}

/** One source that is refused does not keep the others out. */
async function changeProcedures(admin: Admin, step: Step & { kind: 'procedures' }): Promise<void> {
  let refusal: QuorateError | undefined;

  for (const name of step.remove) {
    await admin.removeProcedure(name);
  }

  for (const { name, source } of step.register) {
    try {
      await admin.registerProcedure(name, source, { owner: procedureOwner });
    } catch (error) {
      if (!(error instanceof QuorateError && refusals.includes(error.code))) {
        throw error;
      }

      refusal ??= new QuorateError(error.code, `Cannot register ${name}. ${error.message}`);
    }
  }

  if (refusal !== undefined) {
    throw refusal;
  }
}
