import { Failure, type Reply } from '../../base/failure.ts';
import {
  type Cancel,
  checkName,
  checkSlot,
  checkWait,
  type SlotRequest,
} from '../../shard/requests/action-checks.ts';
import { strongRead } from '../../shard/requests/read-request.ts';
import { checked } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import { type RowWatchers, tooManyWaiting } from '../../shard/subscriptions/row-watchers.ts';
import { fenceOf } from '../../state/coordination/holdings.ts';
import type { Slot } from '../../state/coordination/rows.ts';
import { rows } from '../../state/coordination/rows.ts';
import { WriteBatch } from '../../state/coordination/write-batch.ts';
import type { JoinRequest } from './actions.ts';
import { lockRows } from './rows.ts';

const requestBytes = 2048;

const leaseEnded = new Failure('NO_SUCH_LEASE', 'The lease has ended.');
const notWaiting = new Failure('FENCED', 'The slot is not in line for the lock.');

export interface LockRequest extends JoinRequest {
  readonly maxWaitMs: number;
  readonly joined: string;
}

export interface LockResult {
  readonly held: boolean;
  readonly fence: number;
  readonly token: string;
}

export interface LockHolder {
  readonly fence: number;
  readonly value: Buffer;
}

export interface LockObserver {
  read(): LockHolder | Failure;
  /** Safe to call at any time, and twice. */
  close(): void;
}

/**
 * Serves lock requests. The lock itself is granted in `state.ts`, when the log is applied. This
 * class submits the action, waits for the grant, and reports changes of holder.
 */
export class LockService {
  private readonly shard: Shard;
  private readonly watchers: RowWatchers;

  constructor(shard: Shard, watchers: RowWatchers) {
    this.shard = shard;
    this.watchers = watchers;
  }

  lock(request: LockRequest, reply: Reply<LockResult>): Cancel {
    const slot = checked(() => {
      checkWait(request.maxWaitMs);

      return checkSlot(request);
    });
    let { maxWaitMs } = request;
    let cancel: Cancel | undefined;

    const onJoined: Reply<string> = (joined) => {
      if (joined instanceof Failure || slot instanceof Failure) {
        reply(joined as Failure);
        return;
      }

      this.findFence(slot, joined, (fence) => {
        if (fence instanceof Failure) {
          reply(fence);
        } else {
          cancel = this.awaitGrant(slot, fence, maxWaitMs, reply);
        }
      });
    };

    if (slot instanceof Failure) {
      reply(slot);
    } else if (request.joined === '') {
      this.shard.commitAction({ ...request, kind: 'join' }, onJoined);
    } else {
      onJoined(request.joined);
    }

    return () => {
      maxWaitMs = 0;
      cancel?.();
    };
  }

  unlock(slot: SlotRequest, reply: Reply<string>): void {
    this.shard.commitAction({ ...slot, kind: 'leave' }, reply);
  }

  /** `wake` is called when the lock's holder may have changed. */
  observe(rawName: string, wake: () => void, reply: Reply<LockObserver>): void {
    const { shard, watchers } = this;
    const name = checked(() => checkName(rawName));

    if (name instanceof Failure) {
      reply(name);
      return;
    }

    const holderIn = (writeBatch: WriteBatch): LockHolder => {
      const [first = 0] = writeBatch.get(lockRows.waitQueues, name) ?? [];
      const fence = watchers.isInGrace ? 0 : first;

      return {
        fence,
        value: Buffer.from(writeBatch.get(lockRows.contenders, fence)?.value ?? '', 'latin1'),
      };
    };
    const open = (): LockObserver | Failure => {
      const close = watchers.watch([lockRows.waitQueues.letter + name], wake);

      return close ? { read: () => watchers.look(holderIn), close } : tooManyWaiting;
    };

    shard.read(strongRead, requestBytes, open, reply);
  }

  private findFence(slot: Slot, joined: string, reply: Reply<number>): void {
    const { shard } = this;

    const find = (): number | Failure => {
      const writeBatch = new WriteBatch(shard.store);

      return fenceOf(writeBatch, 'lock', slot) ?? whyNotWaiting(writeBatch, slot);
    };

    shard.read({ ...strongRead, local: true, atLeast: joined }, requestBytes, find, reply);
  }

  private awaitGrant(
    slot: Slot,
    fence: number,
    maxWaitMs: number,
    reply: Reply<LockResult>,
  ): Cancel {
    const { shard } = this;

    const look = (writeBatch: WriteBatch): true | Failure | undefined => {
      const row = writeBatch.get(lockRows.contenders, fence);

      if (row === undefined) {
        return whyNotWaiting(writeBatch, slot);
      }

      return (row.isHeld && !this.watchers.isInGrace) || undefined;
    };

    return this.watchers.until(
      { rows: [lockRows.contenders.letter + fence], maxWaitMs, look },
      (held) => {
        const token = shard.tokens.ofRevision(shard.store.revision);

        reply(
          held instanceof Failure ? held : { held: held === true, fence: held ? fence : 0, token },
        );
      },
    );
  }
}

function whyNotWaiting(writeBatch: WriteBatch, { lease }: Slot): Failure {
  return writeBatch.get(rows.leases, lease) === undefined ? leaseEnded : notWaiting;
}
