/**
 * Ends the turn of a priority claim when the stream that gained it closes, so that an app that has
 * died does not hold back other writers. Ending a turn is always safe: no verdict depends on one.
 */

import { blankCommit } from '../../base/blank-commit.ts';
import type { Shard } from '../../shard/shard.ts';

/** The first release's client closes an idle stream even in its turn, which lasts up to this long. */
const minTurnMs = 2000;
const maxTurns = 256;

interface Turn {
  readonly stream: object;
  readonly gainedAtMs: number;
}

export class StreamTurns {
  private readonly shard: Pick<Shard, 'commit'>;
  private readonly byContender = new Map<string, Turn>();

  constructor(shard: Pick<Shard, 'commit'>) {
    this.shard = shard;
  }

  /** The contender's next commit, on whichever stream, replaces its turn. */
  forget(contender: string): void {
    this.byContender.delete(contender);
  }

  gain(contender: string, stream: object): void {
    const [oldest] = this.byContender.keys();

    if (oldest !== undefined && this.byContender.size >= maxTurns) {
      this.forget(oldest);
    }

    this.byContender.set(contender, { stream, gainedAtMs: performance.now() });
  }

  endAllOf(stream: object): void {
    for (const [contender, turn] of this.byContender) {
      if (turn.stream === stream) {
        const delayMs = Math.max(0, turn.gainedAtMs + minTurnMs - performance.now());

        setTimeout(() => this.end(contender, turn), delayMs).unref();
      }
    }
  }

  /** If the commit fails, the turn runs out by itself. */
  private end(contender: string, turn: Turn): void {
    if (this.byContender.get(contender) === turn) {
      this.forget(contender);
      this.shard.commit({ ...blankCommit, claim: { contender, turnMs: 0 } }, () => {});
    }
  }
}
