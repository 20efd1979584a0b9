import { Failure, type Reply } from '../../base/failure.ts';
import type {
  Cancel,
  CoordinationServices,
  Holder,
  Locked,
  LockRequest,
  Observer,
} from '../../services/coordination/contract.ts';
import { checkName, checkSlot, checkWait } from '../../services/coordination/validate.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { type RowWatchers, tooManyWaiting } from '../../shard/reads/row-watchers.ts';
import { strong } from '../../shard/reads/snapshots.ts';
import { checked } from '../../shard/requests/rejection.ts';
import type { Slot } from '../../state/coordination/action.ts';
import { fenceOf } from '../../state/coordination/holdings.ts';
import { rows } from '../../state/coordination/rows.ts';
import { WriteBatch } from '../../state/coordination/write-batch.ts';

const requestBytes = 2048;

const leaseEnded = new Failure('NO_SUCH_LEASE', 'The lease has ended.');
const notInLine = new Failure('FENCED', 'The slot is not in line for the lock.');

/** Waiting for locks, and watching them. */
export class Locks {
  private readonly toolkit: Toolkit;
  private readonly watchers: RowWatchers;
  private readonly act: CoordinationServices['act'];

  constructor(toolkit: Toolkit, watchers: RowWatchers, act: CoordinationServices['act']) {
    this.toolkit = toolkit;
    this.watchers = watchers;
    this.act = act;
  }

  lock(request: LockRequest, reply: Reply<Locked>): Cancel {
    const slot = checked(() => {
      checkWait(request.maxWaitMs);

      return checkSlot(request);
    });
    let { maxWaitMs } = request;
    let cancel: Cancel | undefined;

    const awaitTurn: Reply<string> = (joined) => {
      if (joined instanceof Failure || slot instanceof Failure) {
        reply(joined as Failure);
        return;
      }

      this.findFence(slot, joined, (fence) => {
        if (fence instanceof Failure) {
          reply(fence);
        } else {
          cancel = this.awaitHold(slot, fence, maxWaitMs, reply);
        }
      });
    };

    if (slot instanceof Failure) {
      reply(slot);
    } else if (request.joined === '') {
      this.act({ ...request, kind: 'join' }, awaitTurn);
    } else {
      awaitTurn(request.joined);
    }

    return () => {
      maxWaitMs = 0;
      cancel?.();
    };
  }

  observe(asked: string, wake: () => void, reply: Reply<Observer>): void {
    const { toolkit, watchers } = this;
    const name = checked(() => checkName(asked));

    if (name instanceof Failure) {
      reply(name);
      return;
    }

    const holderIn = (writeBatch: WriteBatch): Holder => {
      const [fence = 0] = writeBatch.get(rows.lines, name) ?? [];

      return {
        fence,
        value: Buffer.from(writeBatch.get(rows.places, fence)?.value ?? '', 'latin1'),
      };
    };
    const open = (): Observer | Failure => {
      const close = watchers.watch([rows.lines.letter + name], wake);

      return close ? { read: () => watchers.look(holderIn), close } : tooManyWaiting;
    };

    toolkit.snapshots.read(strong, requestBytes, open, reply);
  }

  private findFence(slot: Slot, joined: string, reply: Reply<number>): void {
    const { snapshots, engine } = this.toolkit;

    const find = (): number | Failure => {
      const writeBatch = new WriteBatch(engine.replica.machine.store);

      return fenceOf(writeBatch, 'lock', slot) ?? whyOut(writeBatch, slot);
    };

    snapshots.read({ ...strong, local: true, atLeast: joined }, requestBytes, find, reply);
  }

  private awaitHold(slot: Slot, fence: number, maxWaitMs: number, reply: Reply<Locked>): Cancel {
    const { readiness, engine } = this.toolkit;

    const look = (writeBatch: WriteBatch): true | Failure | undefined => {
      const place = writeBatch.get(rows.places, fence);

      return place === undefined ? whyOut(writeBatch, slot) : place.isHeld || undefined;
    };

    return this.watchers.until({ rows: [rows.places.letter + fence], maxWaitMs, look }, (held) => {
      const token = readiness.tokens.ofRevision(engine.replica.machine.store.revision);

      reply(
        held instanceof Failure ? held : { held: held === true, fence: held ? fence : 0, token },
      );
    });
  }
}

function whyOut(writeBatch: WriteBatch, { lease }: Slot): Failure {
  return writeBatch.get(rows.leases, lease) === undefined ? leaseEnded : notInLine;
}
