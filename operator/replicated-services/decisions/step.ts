import type { MergeSettings, Placement } from '../../../client/index.ts';
import { type Advice, nameOf } from '../../advisor/advice.ts';
import type { ReplicaPod, VolumeClaim } from './observation.ts';

/** One action on a group. Each is idempotent, and is decided again from every new observation. */
export type ServiceStep =
  | { readonly kind: 'wait'; readonly for: string }
  | { readonly kind: 'promote' | 'demote' | 'remove'; readonly name: string; readonly id: string }
  | { readonly kind: 'hand-over'; readonly name: string }
  | { readonly kind: 'switch'; readonly to: Advice }
  | {
      readonly kind: 'procedures';
      readonly register: readonly { readonly name: string; readonly source: string }[];
      readonly remove: readonly string[];
    }
  | { readonly kind: 'merging'; readonly settings: MergeSettings }
  | { readonly kind: 'place'; readonly placement: Placement }
  | { readonly kind: 'restart'; readonly replica: ReplicaPod }
  | { readonly kind: 'replace-volume'; readonly claim: VolumeClaim; readonly replica: ReplicaPod };

/** A change that is under way, and its next step. */
export interface ServiceProgress {
  readonly reason:
    | 'Forming'
    | 'Scaling'
    | 'Updating'
    | 'ReplacingVolume'
    | 'GrowingVolumes'
    | 'Registering'
    | 'Configuring'
    | 'Switching';
  readonly step: ServiceStep;
}

export function waitFor(what: string): ServiceStep {
  return { kind: 'wait', for: what };
}

export function waitForReplica(name: string, replica: ReplicaPod | undefined): ServiceStep {
  return waitFor(
    `${name}: ${replica?.diagnosis ?? "the pod does not exist yet (see the StatefulSet's events)"}`,
  );
}

export function describeStep(step: ServiceStep): string {
  switch (step.kind) {
    case 'wait':
      return `Waiting for ${step.for}`;
    case 'promote':
      return `Giving ${step.name} a vote`;
    case 'demote':
      return `Taking ${step.name} out of the voters`;
    case 'remove':
      return `Removing ${step.name} from the group`;
    case 'hand-over':
      return `Handing leadership to ${step.name}`;
    case 'switch':
      return `Switching to ${nameOf(step.to)}: ${step.to.reason}`;
    case 'procedures':
      return `Updating the procedures ${[...step.register.map(({ name }) => name), ...step.remove].join(', ')}`;
    case 'merging':
      return 'Setting how diverged transactions are merged';
    case 'place':
      return 'Placing the leader as the spec asks';
    case 'restart':
      return `Replacing the pod ${step.replica.name}`;
    case 'replace-volume':
      return `Replacing the lost volume of ${step.replica.name}`;
  }
}
