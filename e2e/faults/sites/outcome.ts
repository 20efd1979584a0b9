import { type ErrorCode, QuorateError } from '../../../client/index.ts';
import { refusals } from '../workloads/workload.ts';
import type { Outcome } from './records.ts';

const refusalsWithSites: readonly ErrorCode[] = [
  ...refusals,
  'CANCELLED',
  'CHANGE_REFUSED',
  'CLOSED',
  'FENCED',
  'LINK_REFUSED',
  'SITE_UNREACHABLE',
  'WRONG_EPOCH',
  'WRONG_SITE',
];

/** Throws any error that faults and operations do not explain, which fails the round. */
export function outcomeOfError(error: unknown): Outcome {
  if (error instanceof QuorateError && error.code === 'OUTCOME_UNKNOWN') {
    return 'unknown';
  }

  if (error instanceof QuorateError && refusalsWithSites.includes(error.code)) {
    return 'refused';
  }

  throw error;
}
