import { createHash } from 'node:crypto';
import type { Status } from '../../../client/index.ts';
import { compileProcedure } from '../../../platform/procedure-source.ts';
import type { ServiceObservation } from './observation.ts';
import { type ServiceStep, waitFor } from './step.ts';

/** The owner of procedures that came from a ConfigMap. The operator removes no others. */
export const procedureOwner = 'quorate-operator';

export function decideProcedures(
  { service, sources }: ServiceObservation,
  leaderStatus: Status,
): ServiceStep | undefined {
  // The ConfigMap may be missing only while it is replaced, so do not remove its procedures.
  if (sources === undefined) {
    return waitFor(
      `the ConfigMap ${service.spec.procedures?.configMapName}, with the procedures as UTF-8 or UTF-16 text`,
    );
  }

  const wanted = Object.entries(sources).map(([key, text]) => ({
    name: key.replace(/\.[cm]?[jt]s$/, ''),
    source: compiled(text),
  }));
  const duplicate = wanted.find(
    ({ name }, at) => wanted.findIndex((other) => other.name === name) < at,
  );

  if (duplicate !== undefined) {
    return waitFor(`the ConfigMap of procedures to have only one key for ${duplicate.name}`);
  }

  const register = wanted.filter(({ name, source }) => {
    const present = leaderStatus.procedures.find((procedure) => procedure.name === name);

    return present?.owner !== procedureOwner || present.hash !== hashOf(source);
  });
  const remove = leaderStatus.procedures
    .filter(
      ({ name, owner }) => owner === procedureOwner && !wanted.some((each) => each.name === name),
    )
    .map(({ name }) => name);

  return register.length + remove.length > 0 ? { kind: 'procedures', register, remove } : undefined;
}

/** The sidecar hashes the compiled source. If there is none, it is left to say why. */
function compiled(text: string): string {
  try {
    return compileProcedure(text);
  } catch {
    return text;
  }
}

function hashOf(source: string): string {
  return createHash('sha256').update(source).digest('hex');
}
