import type { joinAction } from '../../features/locks/actions.ts';
import type { Registration } from '../../features/procedures/commands.ts';
import type { Command } from '../../state/command.ts';
import type { ActionOf } from '../../state/coordination/action.ts';
import type { Outcome } from '../../state/outcome.ts';
import { transactionIn } from '../../state/transactions/commands.ts';
import { changeStream } from '../../storage/mvcc/store.ts';
import type { Delivered } from './prefix.ts';
import type { ProcedureCallChecker } from './procedure-calls.ts';
import type { TransactionChecker } from './transactions.ts';

/** Passes each outcome of an entry to its checker, in the order in which they were decided. */
export function followDelivery(
  { commands, outcomes, decided, events }: Delivered,
  transactions: TransactionChecker,
  procedureCalls: ProcedureCallChecker,
): void {
  const follow = (command: Command, outcome: Outcome | undefined): void => {
    const transaction = transactionIn(command);

    if (transaction !== undefined && outcome?.kind === 'prepared') {
      transactions.prepared.set(outcome.number, transaction);
    }

    if (command.kind === 'call' || transaction?.procedureResult !== undefined) {
      procedureCalls.follow(outcome);
    } else if (transaction?.conditions.length === 0) {
      // Every app's transaction has a condition, so a member built this one, for a call of the
      // `Coordination` service.
      const [action] = transaction.actions ?? [];

      if (action?.kind === 'join' && outcome?.kind === 'committed') {
        transactions.coordination.followJoin(action as ActionOf<typeof joinAction>);
      }
    } else if (command.kind === 'tick' && outcome?.kind === 'committed') {
      const changes = events.get(changeStream) ?? [];

      transactions.followExpiries(changes.filter(({ revision }) => revision <= outcome.revision));
    } else if (transaction !== undefined) {
      transactions.follow(transaction, outcome, command.kind === 'votingTransaction');
    } else if (command.kind === 'registration') {
      procedureCalls.followRegistration(command as Registration, outcome);
    }
  };

  for (const [index, command] of commands.entries()) {
    for (const { number, transaction, outcome } of decided.filter(
      ({ before }) => before === index,
    )) {
      transactions.prepared.delete(number);
      follow(transaction, outcome);
    }

    follow(command, outcomes[index]);
  }
}
