import { Failure, type Reply } from '../../base/failure.ts';
import type { MemberRecord } from '../../group/identity.ts';
import type { Restored, RestoreRequest, Upload } from '../../services/recovery/contract.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { StagedSnapshot } from '../../storage/mvcc/staged-snapshot.ts';
import { BackupReader } from '../backups/backup-reader.ts';

type Refounding = Omit<NonNullable<MemberRecord['refounding']>, 'epochId'>;

const ended = new Failure('NOT_READY', 'The restore was interrupted. Nothing has changed.');

/** The two ways to a new epoch. Only a person's request leads here, never a time-out. */
export class Refounder {
  private readonly toolkit: Toolkit;
  private readonly restart: (cause: string) => void;
  private isRestoring = false;

  constructor(toolkit: Toolkit, restart: (cause: string) => void) {
    this.toolkit = toolkit;
    this.restart = restart;
  }

  /** Why a forced recovery would be refused, in words. Empty if it would not. */
  get obstacle(): string {
    const { group, replica, log } = this.toolkit.engine;
    const { leadership, membership, identity } = group;

    if (leadership.hasRetired || identity.record.fenced) {
      return 'this member is leaving its epoch';
    }

    if (leadership.liveLeader !== undefined) {
      return `the group has a leader, ${membership.nameOf(leadership.liveLeader)}, and needs no recovery`;
    }

    if (!membership.isAdmitted || (log.lastConfiguration ?? replica.machine.roster) === undefined) {
      return "this member has never had the group's data";
    }

    return replica.isStranded
      ? "this member's store is damaged, and its log cannot rebuild it"
      : '';
  }

  recover(epochId: string, reply: Reply<number>): void {
    const { applied, store } = this.toolkit.engine.replica.machine;
    const { obstacle } = this;
    const refusal =
      this.refusalFor(epochId) ??
      (obstacle
        ? new Failure('CHANGE_REFUSED', `There is no recovery from here: ${obstacle}.`)
        : undefined);

    if (refusal === undefined) {
      this.refound({ position: applied.position, revision: store.revision }, reply);
    } else {
      reply(refusal);
    }
  }

  restore({ verifyOnly, epochId }: RestoreRequest): Upload | Failure {
    if (verifyOnly) {
      return verification();
    }

    const { replica, folder } = this.toolkit.engine;
    const { machine } = replica;
    const refusal = this.isRestoring
      ? new Failure('CHANGE_REFUSED', 'This member is receiving another backup.')
      : this.refusalFor(epochId);

    if (refusal !== undefined) {
      return refusal;
    }

    const staged = new StagedSnapshot(folder);
    const reader = new BackupReader(staged);
    let state: 'open' | 'writing' | 'abandoned' | 'ended' = 'open';

    const close = (): void => {
      if (state === 'open') {
        this.isRestoring = false;
        staged.close();
      }

      // What is being written is removed once it has been.
      state = state === 'writing' || state === 'abandoned' ? 'abandoned' : 'ended';
    };

    const add = (data: Buffer, reply: Reply<undefined>): void => {
      if (state !== 'open') {
        reply(ended);
        return;
      }

      state = 'writing';
      reader.add(data, (problem) => {
        const failure = state === 'abandoned' ? ended : problem;

        state = 'open';

        if (failure !== undefined) {
          close();
        }

        reply(failure);
      });
    };

    const finish = (reply: Reply<Restored>): void => {
      // A store that is set aside takes the staged files with it.
      const isIntact = state === 'open' && replica.machine === machine;
      const header = isIntact ? (this.refusalFor(epochId) ?? reader.finish()) : ended;

      if (header instanceof Failure) {
        close();
        reply(header);
        return;
      }

      const { position = 0 } = staged.checkpoint?.logId ?? {};

      state = 'ended';
      this.refound({ position, revision: 0, backup: staged.manifest }, (epoch) =>
        reply({ epoch, group: header.group, takenAtMs: header.takenAtMs }),
      );
    };

    this.isRestoring = true;

    return { add, finish, close };
  }

  private refusalFor(epochId: string): Failure | undefined {
    const { identity, membership, leadership } = this.toolkit.engine.group;
    const { charter: bootstrapRecord, fenced, refounding } = identity.record;

    if (bootstrapRecord === undefined || !membership.isAdmitted) {
      return new Failure('NOT_READY', 'This member is not in a group yet.');
    }

    if (epochId !== bootstrapRecord.epoch.id || fenced || refounding || leadership.hasRetired) {
      return new Failure(
        'WRONG_EPOCH',
        'The request is for another epoch, or one that has just ended.',
      );
    }

    return undefined;
  }

  private refound(from: Refounding, done: (epoch: number) => void): void {
    const { context, engine } = this.toolkit;
    const { identity } = engine.group;

    identity.update({ refounding: { ...from, epochId: context.random.id() } });
    this.restart(from.backup === undefined ? 'a forced recovery' : 'a restore');
    done((identity.record.charter?.epoch.number ?? 0) + 1);
  }
}

function verification(): Upload {
  const reader = new BackupReader(undefined);

  return {
    add: (data, reply) => reader.add(data, reply),
    finish: (reply): void => {
      const header = reader.finish();

      reply(
        header instanceof Failure
          ? header
          : { epoch: 0, group: header.group, takenAtMs: header.takenAtMs },
      );
    },
    close: (): void => {},
  };
}
