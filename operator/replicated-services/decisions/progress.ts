import { podName } from '../../schema/names.ts';
import type { Founding } from './bootstrap.ts';
import { decideMerging } from './merging.ts';
import { authorityOf, type Observation, replicaNamed } from './observation.ts';
import { isSplit } from './partition.ts';
import { decideProcedures } from './procedures.ts';
import { decideProtocols } from './protocols.ts';
import { decideRoll } from './rolling-update.ts';
import { decideScaling } from './scaling.ts';
import { type Progress, type Step, waitFor, waitForReplica } from './step.ts';
import { decideGrowth, decideReplacement } from './volumes.ts';

/**
 * The one step to take next. A job that has to wait holds up no other: a scale-up may be waiting for
 * a pod that only a roll to a corrected template can start.
 *
 * Until the StatefulSet's controller has seen its latest spec, nothing is known of which pods are
 * outdated.
 */
export function decideProgress(
  observation: Observation,
  founding: Founding,
  isSetSettled: boolean,
): Progress | undefined {
  const authority = authorityOf(observation);

  if (observation.service.spec.replicas === 0) {
    const [last] = observation.replicas;

    return last && { reason: 'Scaling', step: waitFor(`${last.name} to stop`) };
  }

  // The side that can commit has the fewest members to spare, and the other is only partly seen.
  const unlessSplit = (step: Step | undefined): Step | undefined =>
    step && isSplit(observation) ? waitFor('the partition to heal') : step;

  const jobs: [Progress['reason'], Step | undefined][] = [
    ['Forming', awaitFounders(observation, founding)],
    ['ReplacingVolume', authority && decideReplacement(observation)],
    ['Scaling', unlessSplit(authority && decideScaling(observation, authority))],
    ['Updating', unlessSplit(isSetSettled ? decideRoll(observation) : waitFor('the StatefulSet'))],
    ['GrowingVolumes', decideGrowth(observation)],
    ['Registering', authority && decideProcedures(observation, authority)],
    ['Configuring', authority && decideMerging(observation, authority)],
    // Last, since it is refused until a roll has given every member the protocol.
    ['Switching', authority && decideProtocols(observation, authority)],
  ];
  const open = jobs.flatMap(([reason, step]) => (step === undefined ? [] : { reason, step }));

  return open.find(({ step }) => step.kind !== 'wait') ?? open[0];
}

function awaitFounders(observation: Observation, { founders }: Founding): Step | undefined {
  if (founders.length === 0) {
    return undefined;
  }

  const name =
    founders.find((founder) => !replicaNamed(observation, founder)?.status) ??
    podName(observation.service.metadata.name, 0);

  return waitForReplica(name, replicaNamed(observation, name));
}
