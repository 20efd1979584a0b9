import type { Clock } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { OpenCopy } from '../../shard/capabilities/epochs.ts';
import type { StoreCopy } from '../../shard/capabilities/store-files.ts';
import { StoreDamage } from '../../storage/lsm/pairs.ts';

/** Applies the rest of a diverged copy's log, and checkpoints it so that it can be read as a backup. */
export function exportCopy(
  clock: Clock,
  opened: OpenCopy,
  epoch: number,
  reply: Reply<StoreCopy>,
  onClosed: () => void,
): void {
  const { lsmTree } = opened;
  let isAnswered = false;

  const closed = (): void => {
    onClosed();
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
    reply({
      lsmTree,
      epoch,
      featureLevel: opened.featureLevel,
      read: (file) => unlessDamaged(() => file.readChecked()),
      closed,
    });
  };
  const saved = (hadRoom: boolean): void =>
    hadRoom ? send() : fail(new Failure('DISK_FULL', 'The disk has no room to prepare the copy.'));
  const proceed = (): void => {
    const failure = unlessDamaged(() =>
      opened.applyMore() ? clock.defer(proceed) : opened.checkpoint(saved),
    );

    if (failure instanceof Failure) {
      fail(failure);
    }
  };

  lsmTree.damaged.listen((cause) => fail(damaged(cause)));
  proceed();
}

function damaged(cause: string): Failure {
  return new Failure('CHANGE_REFUSED', `The diverged copy is damaged: ${cause}.`);
}

/** Turns `StoreDamage` into a failure, so that it is not taken for damage to the live store. */
export function unlessDamaged<Value>(action: () => Value): Value | Failure {
  try {
    return action();
  } catch (error) {
    if (error instanceof StoreDamage) {
      return damaged(error.message);
    }

    throw error;
  }
}
