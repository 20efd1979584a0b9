import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import type { Snapshots } from '../reads/snapshots.ts';
import type { Replica } from '../replica.ts';
import type { WaitingWrite } from '../shard.ts';
import { afterCatchingUp } from './after-catching-up.ts';

/** The memory that a held request takes beyond its bytes. */
const overheadBytes = 512;

const overloaded = new Failure('OVERLOADED', 'This member has too many writes waiting.');

/**
 * While the journal is on, holds a write back until this member has applied what its client had seen.
 * A deposed leader could otherwise log a request that began under its successor, and the two logs
 * could give it different record ids. See `JournalWriter.idOf`. Later writes wait behind it, to keep
 * their order.
 */
export class CatchUpQueue {
  private readonly context: Context;
  private readonly replica: Replica;
  private readonly snapshots: Snapshots;
  private readonly held: WaitingWrite[] = [];
  private heldBytes = 0;

  constructor(context: Context, replica: Replica, snapshots: Snapshots) {
    this.context = context;
    this.replica = replica;
    this.snapshots = snapshots;
  }

  admit(write: WaitingWrite): void {
    if (this.held.length === 0 && !this.isAhead(write)) {
      write.proceed();
      return;
    }

    if (this.heldBytes >= this.context.tuning.maxPendingBytes) {
      write.refuse(overloaded);
      return;
    }

    this.held.push(write);
    this.heldBytes += write.bytes + overheadBytes;

    if (this.held.length === 1) {
      this.catchUp();
    }
  }

  private isAhead({ requestId }: WaitingWrite): boolean {
    const { store, core } = this.replica.machine;

    return core.history.journal.isOn && (requestId?.seen ?? 0) > store.revision;
  }

  private catchUp(): void {
    // A read index covers every true token that came before it. One that is made up waits no longer.
    const covered = this.held.length;

    const refuse = (failure: Failure): void => {
      for (const write of this.take(this.held.length)) {
        write.refuse(failure);
      }
    };

    afterCatchingUp(this.snapshots, refuse, () => {
      const firstAhead = this.held.findIndex((write, at) => at >= covered && this.isAhead(write));

      for (const write of this.take(firstAhead < 0 ? this.held.length : firstAhead)) {
        write.proceed();
      }

      if (firstAhead >= 0) {
        this.catchUp();
      }
    });
  }

  private take(count: number): WaitingWrite[] {
    const taken = this.held.splice(0, count);

    this.heldBytes -= taken.reduce((sum, { bytes }) => sum + bytes + overheadBytes, 0);

    return taken;
  }
}
