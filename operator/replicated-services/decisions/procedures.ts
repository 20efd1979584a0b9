import { createHash } from 'node:crypto';
import type { Status } from '../../../client/index.ts';
import type { Observation } from './observation.ts';
import { type Step, waitFor } from './step.ts';

/** Marks the procedures that came from a ConfigMap. No others are ever removed. */
export const procedureOwner = 'quorate-operator';

export function decideProcedures(
  { service, sources }: Observation,
  authority: Status,
): Step | undefined {
  // A ConfigMap that is being replaced must not take the procedures with it.
  if (sources === undefined) {
    return waitFor(
      `the ConfigMap ${service.spec.procedures?.configMapName}, with the procedures as UTF-8 or UTF-16 text`,
    );
  }

  const wanted = Object.entries(sources).map(([key, text]) => ({
    name: key.replace(/\.m?js$/, ''),
    // The sidecar drops a byte-order mark before it takes the hash.
    source: text.replace(/^\ufeff/, ''),
  }));
  const twin = wanted.find(({ name }, at) => wanted.findIndex((other) => other.name === name) < at);

  if (twin !== undefined) {
    return waitFor(`the ConfigMap of procedures to have only one key for ${twin.name}`);
  }

  const register = wanted.filter(({ name, source }) => {
    const present = authority.procedures.find((procedure) => procedure.name === name);

    return present?.owner !== procedureOwner || present.hash !== hashOf(source);
  });
  const remove = authority.procedures
    .filter(
      ({ name, owner }) => owner === procedureOwner && !wanted.some((each) => each.name === name),
    )
    .map(({ name }) => name);

  return register.length + remove.length > 0 ? { kind: 'procedures', register, remove } : undefined;
}

function hashOf(source: string): string {
  return createHash('sha256').update(source).digest('hex');
}
