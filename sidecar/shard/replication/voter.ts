/**
 * Voting certification, as in "PolyCert: Polymorphic Self-Optimizing Replication for In-Memory
 * Transactional Grids". The reads stay with the member that received the transaction, which logs
 * only its vote. Every member stops applying just before the voting transaction, so the sender
 * certifies against exactly the state that the transaction will be applied to. The leader votes to
 * abort if the sender is slow or gone, and the first vote in the log counts.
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

    // This member's undecided prepares would commit just before the voting transaction, and so
    // change the state that is certified against here. With any of those, it votes to abort.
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
