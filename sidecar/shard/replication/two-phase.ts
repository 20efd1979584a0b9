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
 * Sends the second phase of two-phase commit: at once for what this member has prepared, and as the
 * leader for a member that has not done so in time. A decision says only "now". The verdict follows
 * from the state at its place in the log, so it is the same whoever sends it, and however often.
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

    // When each debt was first seen, by its oldest number.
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
