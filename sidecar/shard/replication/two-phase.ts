import type { Context } from '../../base/context.ts';
import type { Group } from '../../consensus/group.ts';
import type { Decision } from '../../state/transactions/commands.ts';
import type { Replica } from '../replica.ts';
import type { Submitter } from '../submitter.ts';

export interface SenderParts {
  readonly group: Group;
  readonly replica: Replica;
  readonly submitter: Submitter;
}

/**
 * Sends the second phase of two-phase commit: at once for this member's own prepares and, on the
 * leader, for any coordinator that has not sent it in time. A decision carries no verdict, so the
 * leader can send it for a coordinator that has died. The verdict follows from the state at the
 * decision's log position, whoever sends it and however often.
 */
export function sendDecisions(context: Context, { group, replica, submitter }: SenderParts): void {
  const { pulse, tuning, counters } = context;
  /** By coordinator: the last number that this member has sent a decision for. */
  const decided = new Map<string, number>();
  let firstSeenAtMs = new Map<number, number>();

  const decide = (coordinator: string, through: number): void => {
    decided.set(coordinator, through);
    submitter.submitAtOnce<Decision>({ kind: 'decision', coordinator, through });
  };

  replica.advanced.listen(() => {
    for (const { coordinator, last } of replica.machine.core.prepared.undecided()) {
      if (coordinator === group.identity.id && last > (decided.get(coordinator) ?? 0)) {
        decide(coordinator, last);
      }
    }
  });

  pulse.beat.listen(() => {
    const undecided = [...replica.machine.core.prepared.undecided()];

    // When each coordinator's oldest undecided prepare was first seen, keyed by its number.
    firstSeenAtMs = new Map(
      undecided.map(({ first }) => [first, firstSeenAtMs.get(first) ?? pulse.now()]),
    );

    for (const { coordinator, first, last } of group.leadership.isLeader ? undecided : []) {
      const isOverdue = pulse.now() - (firstSeenAtMs.get(first) as number) >= tuning.verdictMs;

      if (isOverdue && first > (decided.get(coordinator) ?? 0)) {
        counters.leaderVerdicts += 1;
        decide(coordinator, last);
      }
    }

    if (undecided.length === 0) {
      decided.clear();
    }
  });
}
