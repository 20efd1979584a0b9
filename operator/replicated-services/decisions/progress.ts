import { podName } from '../../schema/names.ts';
import type { BootstrapDecision } from './bootstrap.ts';
import { decideMerging } from './merging.ts';
import { leaderStatusOf, replicaNamed, type ServiceObservation } from './observation.ts';
import { isSplit } from './partition.ts';
import { decideProcedures } from './procedures.ts';
import { decideProtocols } from './protocols.ts';
import { decideRollingUpdate } from './rolling-update.ts';
import { decideScaling } from './scaling.ts';
import { type ServiceProgress, type ServiceStep, waitFor, waitForReplica } from './step.ts';
import { decideGrowth, decideReplacement } from './volumes.ts';

/**
 * Picks the one step to take next. A change that has to wait blocks no other: a scale-up may be
 * waiting for a pod that can start only after a rolling update to a corrected template.
 *
 * `isSetSettled` says that the StatefulSet controller has observed the latest spec. Until then it
 * is unknown which pods are outdated.
 */
export function decideProgress(
  observation: ServiceObservation,
  bootstrap: BootstrapDecision,
  isSetSettled: boolean,
): ServiceProgress | undefined {
  const leaderStatus = leaderStatusOf(observation);

  if (observation.service.spec.replicas === 0) {
    const [last] = observation.replicas;

    return last && { reason: 'Scaling', step: waitFor(`${last.name} to stop`) };
  }

  // Neither scale nor restart pods in a partition: the majority has fewer members to spare, and the
  // operator may see only part of the minority.
  const unlessSplit = (step: ServiceStep | undefined): ServiceStep | undefined =>
    step && isSplit(observation) ? waitFor('the partition to heal') : step;

  const candidates: [ServiceProgress['reason'], ServiceStep | undefined][] = [
    ['Forming', awaitFounders(observation, bootstrap)],
    ['ReplacingVolume', leaderStatus && decideReplacement(observation)],
    ['Scaling', unlessSplit(leaderStatus && decideScaling(observation, leaderStatus))],
    [
      'Updating',
      unlessSplit(isSetSettled ? decideRollingUpdate(observation) : waitFor('the StatefulSet')),
    ],
    ['GrowingVolumes', decideGrowth(observation)],
    ['Registering', leaderStatus && decideProcedures(observation, leaderStatus)],
    ['Configuring', leaderStatus && decideMerging(observation, leaderStatus)],
    // Last, because the group refuses a protocol until a rolling update has given every member a
    // version that supports it.
    ['Switching', leaderStatus && decideProtocols(observation, leaderStatus)],
  ];
  const open = candidates.flatMap(([reason, step]) => (step === undefined ? [] : { reason, step }));

  return open.find(({ step }) => step.kind !== 'wait') ?? open[0];
}

function awaitFounders(
  observation: ServiceObservation,
  { founders }: BootstrapDecision,
): ServiceStep | undefined {
  if (founders.length === 0) {
    return undefined;
  }

  const name =
    founders.find((founder) => !replicaNamed(observation, founder)?.status) ??
    podName(observation.service.metadata.name, 0);

  return waitForReplica(name, replicaNamed(observation, name));
}
