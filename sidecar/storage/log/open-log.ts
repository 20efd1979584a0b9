import type { Context } from '../../base/context.ts';
import { type LogId, laterLogId, maxCount } from '../../base/log-id.ts';
import type { Identity, LogDoubt } from '../../group/identity.ts';
import { Log } from './log.ts';
import { type LogDamage, recoverLog } from './recovery.ts';
import { listSegments } from './segments.ts';

/** Beyond any real position: the log may have held anything of its view. */
const unknownPosition = maxCount;

/**
 * Recovers the log and begins a new incarnation. If the log is damaged, the member may have
 * acknowledged entries that it can no longer read. That doubt is stored before the log is touched,
 * since writing to the log hides the damage.
 */
export function openLog(context: Context, identity: Identity, checkpoint: LogId): Log {
  const { numbers, isCertain } = listSegments(context.disk);
  const recovery = recoverLog(context.disk, numbers, checkpoint.position);
  const { record } = identity;
  const promisedView = Math.max(record.promisedView, recovery.index.tail.view, checkpoint.view);

  const damage: LogDamage | undefined =
    isCertain || promisedView === 0
      ? recovery.damage
      : { claim: undefined, hole: recovery.damage?.hole, mayBeTorn: false };
  const found: LogDoubt | undefined = damage && {
    claim: damage.claim ?? { view: promisedView, position: unknownPosition },
    mayBeTorn: damage.mayBeTorn,
  };

  identity.update({
    incarnation: record.incarnation + 1,
    promisedView,
    doubt: combine(record.doubt, found),
  });

  // Repairing that batch restores the checkpoint's entry and all after it, so write nothing yet.
  if (holdsCheckpoint(damage?.hole, checkpoint)) {
    recovery.index.restartAt(checkpoint);
  }

  const log = new Log(context, identity, { ...recovery, damage });

  // A restore has set the log aside on purpose.
  if (found !== undefined && record.refounding?.backup === undefined) {
    context.logger.warn({ readable: log.tail, ...found }, 'the log is torn or damaged');
  }

  // The store runs ahead of the log when others made the majority, or a snapshot came in.
  if (checkpoint.position >= log.base.position && !log.contains(checkpoint)) {
    log.restartAt(checkpoint);
  }

  return log;
}

function holdsCheckpoint(hole: LogDamage['hole'], { view, position }: LogId): boolean {
  return (
    hole?.last.view === view && hole.previous.position < position && position <= hole.last.position
  );
}

function combine(stored: LogDoubt | undefined, found: LogDoubt | undefined): LogDoubt | undefined {
  if (stored === undefined || found === undefined) {
    return stored ?? found;
  }

  return {
    claim: laterLogId(stored.claim, found.claim),
    mayBeTorn: stored.mayBeTorn && found.mayBeTorn,
  };
}
