import { Failure, type Reply } from '../../base/failure.ts';
import type { Slot } from '../../replication/coordination/action.ts';
import { fenceOf } from '../../replication/coordination/holdings.ts';
import { rows } from '../../replication/coordination/records.ts';
import { Sheet } from '../../replication/coordination/sheet.ts';
import { checked } from '../rejection.ts';
import { strong } from '../snapshots.ts';
import type { Toolkit } from '../toolkit.ts';
import type {
  Cancel,
  CoordinationServices,
  Holder,
  Locked,
  LockRequest,
  Observer,
} from './contract.ts';
import { checkName, checkSlot, checkWait } from './validate.ts';
import { tooManyWaiting, type Watchers } from './watchers.ts';

const requestBytes = 2048;

const leaseEnded = new Failure('NO_SUCH_LEASE', 'The lease has ended.');
const notInLine = new Failure('FENCED', 'The slot is not in line for the lock.');

/** Waiting for locks, and watching them. */
export class Locks {
  private readonly toolkit: Toolkit;
  private readonly watchers: Watchers;
  private readonly act: CoordinationServices['act'];

  constructor(toolkit: Toolkit, watchers: Watchers, act: CoordinationServices['act']) {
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

    const holderIn = (sheet: Sheet): Holder => {
      const [fence = 0] = sheet.get(rows.lines, name) ?? [];

      return { fence, value: Buffer.from(sheet.get(rows.places, fence)?.value ?? '', 'latin1') };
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
      const sheet = new Sheet(engine.replica.machine.store);

      return fenceOf(sheet, 'lock', slot) ?? whyOut(sheet, slot);
    };

    snapshots.read({ ...strong, local: true, atLeast: joined }, requestBytes, find, reply);
  }

  private awaitHold(slot: Slot, fence: number, maxWaitMs: number, reply: Reply<Locked>): Cancel {
    const { readiness, engine } = this.toolkit;

    const look = (sheet: Sheet): true | Failure | undefined => {
      const place = sheet.get(rows.places, fence);

      return place === undefined ? whyOut(sheet, slot) : place.isHeld || undefined;
    };

    return this.watchers.until({ rows: [rows.places.letter + fence], maxWaitMs, look }, (held) => {
      const token = readiness.tokens.ofRevision(engine.replica.machine.store.revision);

      reply(
        held instanceof Failure ? held : { held: held === true, fence: held ? fence : 0, token },
      );
    });
  }
}

function whyOut(sheet: Sheet, { lease }: Slot): Failure {
  return sheet.get(rows.leases, lease) === undefined ? leaseEnded : notInLine;
}
