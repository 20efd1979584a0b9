/**
 * Keeps a slow transaction from being starved by quicker ones.
 *
 * A transaction that is slow, or has conflicted several times, is sent with a priority claim. If that attempt
 * conflicts too, every member sees it in the log and gives it a turn: a time in which the
 * member holds back its own apps' writes to the keys that the transaction read. The next attempt
 * then has nothing to conflict with. Older claims go first. No verdict depends on a claim, so
 * members need not agree on claims, and they are not stored.
 */

import type { Context } from '../../base/context.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { Outcome } from '../../state/outcome.ts';
import { isTransaction } from '../../state/transactions/commands.ts';
import { type Transaction, writtenKeys } from '../../state/transactions/transaction.ts';
import { unionOf } from '../../storage/mvcc/ranges.ts';
import type { Replica } from '../replica.ts';

const maxContenders = 256;
const maxKeys = 4 * limits.maxReadKeys;

interface ActiveClaim {
  /** Lower goes first. */
  readonly rank: number;
  readonly untilMs: number;
  readonly keyCount: number;
  readonly covers: (key: Key) => boolean;
}

export class PriorityClaims {
  private readonly context: Context;
  private readonly onEnd: () => void;
  private readonly byContender = new Map<Key, ActiveClaim>();
  /** The rank of a new write or claim, which yields to all existing claims and to no later one. */
  private nextRank = 1;
  private keyCount = 0;

  /** `onEnd` is called whenever a turn may have ended. */
  constructor(context: Context, replica: Replica, onEnd: () => void) {
    this.context = context;
    this.onEnd = onEnd;

    replica.delivered.listen((_, { commands, outcomes }) => {
      for (let index = 0; index < commands.length; index += 1) {
        const command = commands[index];

        if (command !== undefined && isTransaction(command) && command.claim !== undefined) {
          this.onClaimApplied(
            command,
            command.claim.contender,
            command.claim.turnMs,
            outcomes[index],
          );
        }
      }
    });
    context.pulse.beat.listen(() => this.expire());
  }

  get isEmpty(): boolean {
    return this.byContender.size === 0;
  }

  rankOf({ claim }: Transaction): number {
    return (claim && this.byContender.get(claim.contender)?.rank) ?? this.nextRank;
  }

  /** A key that the transaction writes, and that an active claim with a lower rank covers. */
  claimedKey(transaction: Transaction, rank: number): Key | undefined {
    const nowMs = this.context.pulse.now();
    const keys = writtenKeys(transaction);
    const deletesRange = keys.length < transaction.mutations.length;

    for (const active of this.byContender.values()) {
      const isAhead = active.rank < rank && active.untilMs > nowMs;
      // A range delete is assumed to overlap every claim.
      const key = isAhead
        ? (keys.find(active.covers) ?? (deletesRange ? '' : undefined))
        : undefined;

      if (key !== undefined) {
        return key;
      }
    }

    return undefined;
  }

  private onClaimApplied(
    { readKeys, readRanges }: Transaction,
    contender: Key,
    turnMs: number,
    outcome: Outcome | undefined,
  ): void {
    const { pulse, tuning, counters } = this.context;
    const rank = this.byContender.get(contender)?.rank ?? this.nextRank;
    const hasLost = outcome?.kind === 'aborted' && outcome.reason === 'CONFLICT';

    this.drop(contender);

    if (hasLost && this.byContender.size < maxContenders && this.keyCount < maxKeys) {
      const keys = new Set(readKeys);
      const isInRange = unionOf(readRanges);

      this.byContender.set(contender, {
        rank,
        untilMs: pulse.now() + Math.min(turnMs, tuning.maxTurnMs),
        keyCount: keys.size + readRanges.length,
        covers: (key) => keys.has(key) || isInRange(key),
      });
      this.keyCount += keys.size + readRanges.length;
      this.nextRank += 1;
      counters.grantedTurns += 1;
    }

    this.onEnd();
  }

  private expire(): void {
    const { pulse, tuning } = this.context;

    for (const [contender, { untilMs }] of this.byContender) {
      // A contender keeps its rank after its turn, since its commit may be held back this long.
      if (pulse.now() - untilMs > tuning.maxTurnMs) {
        this.drop(contender);
      }
    }

    this.onEnd();
  }

  private drop(contender: Key): void {
    this.keyCount -= this.byContender.get(contender)?.keyCount ?? 0;
    this.byContender.delete(contender);
  }
}
