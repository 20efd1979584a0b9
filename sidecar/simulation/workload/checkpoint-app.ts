import { Failure } from '../../base/failure.ts';
import type {
  CheckpointDownload,
  CheckpointUpload,
} from '../../features/app-checkpoints/service.ts';
import { revisionIn } from '../checkers/model.ts';
import { check } from '../checkers/violation.ts';
import { App } from './app.ts';
import { type CallAnswer, call, isSuccess } from './calls.ts';
import { type Coroutine, wait } from './coroutine.ts';

const topic = 'archive';

/**
 * Saves and loads app checkpoints. Their bytes are derived from their token, so any that is loaded
 * can be checked.
 */
export class CheckpointApp extends App {
  readonly counts = { deletedCheckpoints: 0, deletionsBeforeUpgrade: 0 };

  private savedThrough = 0;
  /** The next load must find nothing: a deletion succeeded, and no save can follow it. */
  private isDeleted = false;
  /** A call whose outcome is unknown may still take effect at any later time. */
  private readonly unsettled = { save: false, deletion: false };

  override *run(): Coroutine {
    while (!this.context.isOver) {
      yield* this.pause(8);

      const { random } = this.context.world;

      if (random.happens(0.15)) {
        yield* this.delete();
      } else {
        yield* random.happens(0.5) ? this.save() : this.load();
      }

      this.switchMember(0.3);
    }
  }

  private *save(): Coroutine {
    const { machine } = this;
    const token = machine.running?.member.services.token() ?? '';

    const outcome = yield* wait<CallAnswer<'saved'>>((done) =>
      call<'saved'>(
        machine,
        (services, reply) => {
          const send = (saving: CheckpointUpload | Failure, [piece, ...rest]: Buffer[]): void => {
            if (saving instanceof Failure) {
              reply(saving);
            } else if (piece === undefined) {
              saving.finish((failure) => reply(failure ?? 'saved'));
            } else {
              saving.add(piece, (failure) =>
                machine.running?.process.defer(() => send(failure ?? saving, rest)),
              );
            }
          };

          send(services.appCheckpoints.save(topic, token), piecesFor(token));
        },
        done,
      ),
    );

    this.isDeleted = false;
    this.unsettled.save ||= isUnknown(outcome);

    if (outcome === 'saved' && !this.unsettled.deletion) {
      this.savedThrough = Math.max(this.savedThrough, revisionIn(token));
    }
  }

  private *delete(): Coroutine {
    const outcome = yield* wait<CallAnswer<'deleted'>>((done) =>
      call<'deleted'>(
        this.machine,
        (services, reply) =>
          services.appCheckpoints.delete(topic, (failure) => reply(failure ?? 'deleted')),
        done,
      ),
    );

    if (outcome === 'deleted') {
      this.counts.deletedCheckpoints += 1;
      this.savedThrough = 0;
      this.isDeleted = !this.unsettled.save;
    } else if (isUnknown(outcome)) {
      this.unsettled.deletion = true;
      this.savedThrough = 0;
    } else if (outcome?.reason === 'UPGRADE_PENDING') {
      this.counts.deletionsBeforeUpgrade += 1;
    }
  }

  private *load(): Coroutine {
    const loaded = yield* wait<CallAnswer<CheckpointDownload & { pieces: (Buffer | Failure)[] }>>(
      (done) =>
        call(
          this.machine,
          (services, reply) =>
            services.appCheckpoints.load(topic, (loading) =>
              reply(loading instanceof Failure ? loading : { ...loading, pieces: drain(loading) }),
            ),
          done,
        ),
    );

    if (isSuccess(loaded) && loaded.pieces.every((piece) => Buffer.isBuffer(piece))) {
      const { found, token, pieces } = loaded;

      check(!(found && this.isDeleted), 'durability', () => 'a deleted checkpoint is back');
      check(revisionIn(token) >= this.savedThrough, 'durability', () => 'a checkpoint has gone');
      check(
        !found || Buffer.concat(pieces).equals(Buffer.concat(piecesFor(token))),
        'durability',
        () => `the checkpoint at ${token} is not what was saved`,
      );
    }
  }
}

function isUnknown(answer: CallAnswer<unknown>): boolean {
  return answer === undefined || (answer instanceof Failure && answer.reason === 'OUTCOME_UNKNOWN');
}

function piecesFor(token: string): Buffer[] {
  return Array.from({ length: 1 + ((revisionIn(token) || 0) % 4) }, (_, index) =>
    Buffer.from(`${index} ${token} `.repeat(10)),
  );
}

function drain(loading: CheckpointDownload): (Buffer | Failure)[] {
  const piece = loading.next();

  return piece === undefined ? [] : [piece, ...drain(loading)];
}
