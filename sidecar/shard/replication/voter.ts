/**
 * Voting certification, as in "PolyCert: Polymorphic Self-Optimizing Replication for In-Memory
 * Transactional Grids": the reads stay with the member that took the transaction, and only its verdict
 * travels. Every member stops applying just before the ballot. So the voter certifies against the very
 * state that the ballot will be applied to. The leader votes no for a voter that is slow or gone, and
 * the first vote in the log counts.
 */

import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import { type Abort, noVote } from '../../state/outcome.ts';
import { certify } from '../../state/transactions/certify.ts';
import { isVotingTransaction, type Vote } from '../../state/transactions/commands.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { SenderParts } from './two-phase.ts';

export function sendVotes(context: Context, { group, replica, submitter }: SenderParts): void {
  const { pulse, tuning, counters } = context;
  let awaited = { position: 0, sinceMs: 0, hasVoted: false };

  const cast = (objection: Abort | undefined): void => {
    awaited.hasVoted = true;
    submitter.submitAtOnce<Vote>({ kind: 'vote', position: awaited.position, objection });
  };

  const certifyOwn = (entry: Entry): Abort | undefined => {
    const { store, prepared } = replica.machine.core;
    const votingTransaction = submitter.firstCommandOf(entry);

    // What this member has prepared is decided just before its ballot, and so changes that state.
    if (
      votingTransaction === undefined ||
      !isVotingTransaction(votingTransaction) ||
      prepared.hasUndecided(entry.sender)
    ) {
      return noVote;
    }

    const objection = replica.guard(() => certify(store, votingTransaction.transaction));

    return objection instanceof Failure ? noVote : objection;
  };

  replica.awaitingVote.listen((entry, position) => {
    if (position !== awaited.position) {
      awaited = { position, sinceMs: pulse.now(), hasVoted: false };
    }

    if (entry.sender === group.identity.id && !awaited.hasVoted) {
      cast(certifyOwn(entry));
    }
  });

  pulse.beat.listen(() => {
    const { position, sinceMs, hasVoted } = awaited;
    const isOpen = !hasVoted && replica.machine.applied.position === position - 1;

    if (isOpen && group.leadership.isLeader && pulse.now() - sinceMs >= tuning.verdictMs) {
      counters.leaderVerdicts += 1;
      cast(noVote);
    }
  });
}
