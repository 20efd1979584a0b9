import type { RoundEvent } from '../context.ts';
import type { PhaseRecord } from '../records.ts';
import { isPromised } from './promises.ts';

/** An average, since a restore may give up nearly all of one phase. */
const minPromisedPerPhase = 20;

/** Returns the reasons why a round that broke no guarantee has proved too little to pass. */
export function checkCoverage(
  phases: readonly PhaseRecord[],
  events: readonly RoundEvent[],
): string[] {
  const promised = phases.flatMap(({ transactions, operations }) =>
    transactions.filter((transaction) => isPromised(transaction, operations)),
  );
  const failures: string[] = [];

  if (promised.length < minPromisedPerPhase * phases.length) {
    failures.push(`Only ${promised.length} transactions were acknowledged and had to be kept`);
  }

  // Linking a site again with the same settings changes nothing.
  if (!events.some(({ kind, name }) => kind === 'operation' && name !== 'link')) {
    failures.push('No operation took effect');
  }

  return failures;
}
