import { beginsWith } from '../../state/command-registry.ts';
import type { StateMachine } from '../../state/state-machine.ts';
import { type Vote, voteCommand } from '../../state/transactions/commands.ts';
import type { Log } from '../../storage/log/log.ts';

/**
 * Finds the vote on a voting transaction by reading ahead in the log. The apply loop stops at the
 * transaction until it has the vote, so it could never reach that later entry by itself.
 */
export class VoteFinder {
  private readonly log: Pick<Log, 'read'>;
  private readonly pieceBytes: number;
  private votingTransactionPosition = 0;
  private searchedThrough = 0;

  constructor(log: Pick<Log, 'read'>, pieceBytes: number) {
    this.log = log;
    this.pieceBytes = pieceBytes;
  }

  /** The first committed vote on the voting transaction at `position`. */
  find(
    machine: Pick<StateMachine, 'decode'>,
    position: number,
    committed: number,
  ): Vote | undefined {
    if (position !== this.votingTransactionPosition) {
      this.votingTransactionPosition = position;
      this.searchedThrough = position;
    }

    while (this.searchedThrough < committed) {
      for (const entry of this.log.read(this.searchedThrough, committed, this.pieceBytes)) {
        const isVote = entry.kind === 'commands' && beginsWith(entry.payload, voteCommand);
        const [vote] = isVote ? (machine.decode(entry.payload) as Vote[]) : [];

        if (vote?.position === position) {
          return vote;
        }

        this.searchedThrough += 1;
      }
    }

    return undefined;
  }
}
