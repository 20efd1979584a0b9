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
  private savedThrough = 0;

  override *run(): Coroutine {
    while (!this.context.isOver) {
      yield* this.pause(8);
      yield* this.context.world.random.happens(0.5) ? this.save() : this.load();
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

    if (outcome === 'saved') {
      this.savedThrough = Math.max(this.savedThrough, revisionIn(token));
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

      check(revisionIn(token) >= this.savedThrough, 'durability', () => 'a checkpoint has gone');
      check(
        !found || Buffer.concat(pieces).equals(Buffer.concat(piecesFor(token))),
        'durability',
        () => `the checkpoint at ${token} is not what was saved`,
      );
    }
  }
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
