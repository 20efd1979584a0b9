import { setTimeout as sleep } from 'node:timers/promises';
import type { SeededRandom } from '../../../sidecar/simulation/seeded-random.ts';
import type { OperationFacts } from './records.ts';
import type { Site } from './site.ts';

export interface RoundEvent {
  readonly time: string;
  /** An `operation` has taken effect. A `request` for one has failed, or has no known outcome. */
  readonly kind: 'fault' | 'operation' | 'request';
  readonly name: string;
  readonly details: string;
}

/** What a fault or an operation is given to act on and to report through. */
export interface SitesContext {
  readonly sites: readonly Site[];
  readonly random: SeededRandom;
  readonly facts: OperationFacts;
  note(kind: RoundEvent['kind'], name: string, details: string): void;
}

/** A fault or an operation. It resolves once it has undone its cuts and restarted its processes. */
export type Disturbance = (context: SitesContext) => Promise<void>;

/** Waits for as long as a fault lasts. */
export function hold({ random }: SitesContext): Promise<void> {
  return sleep(random.logUniform(800, 7000));
}
