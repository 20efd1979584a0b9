import { Failure, type Reply } from '../../base/failure.ts';
import { ancestorOf } from '../../group/bootstrap-record.ts';
import type { Copy } from '../../group/identity.ts';
import type { Diverged, Download } from '../../services/recovery/contract.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { BackgroundTask } from '../../shard/background-task.ts';
import { DivergedCopy } from '../../shard/epochs/diverged-copy.ts';
import { removeStrayCopies } from '../../shard/epochs/epoch-change.ts';
import {
  type TransactionRecord,
  takeTransactionRecords,
} from '../../state/history/transaction-record.ts';
import { StoreDamage } from '../../storage/lsm/pairs.ts';
import { openDownload } from '../backups/service.ts';
import { deliver, mayDeliver } from '../sites/merge-sender.ts';

interface Job {
  readonly opened: DivergedCopy;
  deeds?: Iterator<TransactionRecord> | undefined;
  undelivered?: TransactionRecord[] | undefined;
}

/**
 * Merges what this member held of earlier epochs, and then removes it. What cannot all be merged is kept
 * until a person discards it. Nothing records how far it has got, since a deed is merged only once.
 */
export class DivergedCommits {
  private readonly toolkit: Toolkit;
  /** Why each copy is kept, by id. */
  private readonly kept = new Map<string, string>();
  private job: Job | undefined;
  private exported: string | undefined;

  constructor(toolkit: Toolkit) {
    const { context, engine } = toolkit;

    this.toolkit = toolkit;

    new BackgroundTask(context, engine.replica, (done) => {
      const copy = this.next;

      if (copy === undefined || !mayDeliver(toolkit, 0)) {
        return false;
      }

      const damage = unlessDamaged(() => this.step(copy, done));

      if (damage instanceof Failure) {
        this.end(copy, damage.message);
        done(undefined);
      }

      return true;
    });
  }

  get isMerging(): boolean {
    return this.next !== undefined;
  }

  list(): Diverged[] {
    return this.copies.map(({ id, epoch }) => {
      const reason = this.kept.get(id) ?? '';

      return { id, epoch: epoch.number, state: reason === '' ? 'merging' : 'kept', reason };
    });
  }

  discard(id: string): Failure | undefined {
    const copy = this.findKept(id);

    return copy instanceof Failure ? copy : this.remove(copy);
  }

  backup(id: string, reply: Reply<Download>): void {
    const { context } = this.toolkit;
    const copy = this.findKept(id);
    const opened =
      copy instanceof Failure ? copy : unlessDamaged(() => new DivergedCopy(context, id));

    if (copy instanceof Failure || opened instanceof Failure) {
      reply(opened as Failure);
      return;
    }

    const { machine } = opened;
    let isAnswered = false;

    const closed = (): void => {
      this.exported = undefined;
      opened.close();
    };
    const fail = (failure: Failure): void => {
      if (!isAnswered) {
        isAnswered = true;
        closed();
        reply(failure);
      }
    };
    const send = (): void => {
      isAnswered = true;
      reply(
        openDownload(machine.store.lsmTree, {
          group: context.options.groupName,
          epoch: copy.epoch.number,
          takenAtMs: context.clock.timeOfDay(),
          read: (file) => unlessDamaged(() => file.readChecked()),
          closed,
        }),
      );
    };
    const saved = (hadRoom: boolean): void =>
      hadRoom
        ? send()
        : fail(new Failure('DISK_FULL', 'The disk has no room to prepare the copy.'));
    const proceed = (): void => {
      const failure = unlessDamaged(() =>
        opened.applyMore() ? context.clock.defer(proceed) : machine.checkpoint(saved),
      );

      if (failure instanceof Failure) {
        fail(failure);
      }
    };

    this.exported = id;
    machine.store.lsmTree.damaged.listen((cause) => fail(damaged(cause)));
    proceed();
  }

  private get copies(): readonly Copy[] {
    return this.toolkit.engine.group.identity.record.diverged ?? [];
  }

  private get next(): Copy | undefined {
    return this.toolkit.engine.group.identity.record.diverged?.find(({ id }) => !this.kept.has(id));
  }

  private findKept(id: string): Copy | Failure {
    const copy = this.copies.find((each) => each.id === id);

    if (copy === undefined) {
      return new Failure('INVALID_REQUEST', 'This member holds no diverged copy with that id.');
    }

    if (!this.kept.has(id) || this.exported !== undefined) {
      const cause = this.kept.has(id) ? 'A diverged copy is being exported' : 'It is being merged';

      return new Failure('CHANGE_REFUSED', `${cause}. Wait until that has ended.`);
    }

    return copy;
  }

  private step(copy: Copy, done: Reply<undefined>): void {
    const { context, engine } = this.toolkit;
    const { charter: bootstrapRecord } = engine.group.identity.record;
    const fork = bootstrapRecord && ancestorOf(bootstrapRecord, copy.epoch.id)?.fork;

    if (fork === undefined) {
      this.end(copy, 'A backup has been restored since, so it shares no history with the group.');
      done(undefined);
      return;
    }

    this.job ??= { opened: new DivergedCopy(context, copy.id) };

    const { job } = this;

    if (job.opened.applyMore()) {
      done(undefined);
      return;
    }

    job.deeds ??= job.opened.transactionRecordsAfter(fork);
    job.undelivered ??= job.deeds
      ? takeTransactionRecords(job.deeds, context.tuning.maxBatchBytes)
      : [];

    if (job.undelivered.length === 0) {
      this.end(copy, shortfallOf(job));
      done(undefined);
      return;
    }

    const place = `epoch ${copy.epoch.number}`;
    const transactionRecords = job.undelivered.map((transactionRecord) => ({
      ...transactionRecord,
      place: transactionRecord.place || place,
    }));

    deliver(this.toolkit, { deeds: transactionRecords, fork }, (failure) => {
      job.undelivered = failure && job.undelivered;
      done(failure);
    });
  }

  /** `shortfall` is empty if all of it has been merged. */
  private end(copy: Copy, shortfall: string): void {
    const { logger } = this.toolkit.context;

    this.job?.opened.close();
    this.job = undefined;

    if (shortfall === '') {
      logger.info({ epoch: copy.epoch.number }, 'merged what it held of an earlier epoch');
      this.remove(copy);
    } else {
      logger.warn({ id: copy.id, cause: shortfall }, 'keeping diverged data for export');
      this.kept.set(copy.id, shortfall);
    }
  }

  private remove(copy: Copy): undefined {
    const { identity } = this.toolkit.engine.group;

    identity.update({ diverged: this.copies.filter(({ id }) => id !== copy.id) });
    removeStrayCopies(this.toolkit.context.disk, identity);
    this.kept.delete(copy.id);
  }
}

function shortfallOf({ deeds: transactionRecords, opened }: Job): string {
  if (transactionRecords === undefined) {
    return 'Its history no longer goes back to where the epochs parted, so none of it was merged.';
  }

  return opened.isIncomplete ? 'Some of its log cannot be read. The rest has been merged.' : '';
}

function damaged(cause: string): Failure {
  return new Failure('CHANGE_REFUSED', `The diverged copy is damaged: ${cause}.`);
}

/** Damage to a copy must not be taken for damage to the member's own store. */
function unlessDamaged<Value>(action: () => Value): Value | Failure {
  try {
    return action();
  } catch (error) {
    if (error instanceof StoreDamage) {
      return damaged(error.message);
    }

    throw error;
  }
}
