/**
 * How a member moves from one epoch to the next. While running, it only writes the intent to its
 * member record. It does the rest at the next start, when nothing else has the files open. This is
 * safe against crashes because each step is idempotent, and the change takes effect only with the
 * single update of the member record that follows them.
 */

import { defined } from '../../base/assert.ts';
import type { Context } from '../../base/context.ts';
import type { Disk } from '../../base/environment.ts';
import { FatalError } from '../../base/failure.ts';
import { foundingConfiguration, nextBootstrapRecord } from '../../group/bootstrap-record.ts';
import { type MemberEntry, sequencedBy } from '../../group/configuration.ts';
import type { Identity } from '../../group/identity.ts';
import type { StateMachine } from '../../state/state-machine.ts';
import type { Log } from '../../storage/log/log.ts';
import { isLogFile } from '../../storage/log/segments.ts';
import { viewAt } from '../../storage/log/view-boundaries.ts';
import { isStoreFile, StoreFolder } from '../../storage/lsm/store-folder.ts';

const copyFilePattern = /^diverged-([0-9a-f]{16})-/;

/** The prefix of the name of every file of a diverged copy. */
export function prefixOfCopy(id: string): string {
  return `diverged-${id}-`;
}

/** Moves files as a pending epoch change requires. Call it before opening the store and the log. */
export function prepareFiles(context: Context, identity: Identity): void {
  const { disk, random, logger } = context;
  const { fenced, refounding, diverged = [] } = identity.record;

  if (fenced !== undefined) {
    const { copy } = fenced;
    const bootstrapRecord = fenced.charter;
    // A restore gives up the commits of the epoch that it ends. An earlier or a separate epoch may hold
    // some that the backup's group never had.
    const isWanted =
      copy.sharedAncestor !== undefined ||
      bootstrapRecord.ancestors.some(
        ({ id, fork }, age) => id === copy.epoch.id && (fork !== undefined || age > 0),
      );

    setAside(disk, copy.id, (name) => isLogFile(name) || isStoreFile(name));
    identity.update({
      id: random.id(),
      charter: bootstrapRecord,
      promisedView: 0,
      votedFor: undefined,
      roster: undefined,
      doubt: undefined,
      fenced: undefined,
      diverged: isWanted ? [...diverged, copy] : diverged,
    });
    logger.warn({ epoch: bootstrapRecord.epoch.number }, 'joining a later epoch as a new member');
  } else if (refounding?.backup !== undefined) {
    setAside(disk, random.id(), isLogFile);

    if (disk.size(refounding.backup) !== undefined) {
      new StoreFolder(context).promote(refounding.backup);
    }
  }

  removeStrayCopies(disk, identity);
}

export function removeStrayCopies(disk: Disk, { record }: Identity): void {
  for (const name of disk.list()) {
    const id = copyFilePattern.exec(name)?.[1];

    if (id !== undefined && !record.diverged?.some((copy) => copy.id === id)) {
      disk.remove(name);
    }
  }
}

/**
 * Makes this member the only voter of a new epoch, if a forced recovery or a restore is pending.
 * The new configuration is stored in the member record and is in no log. It overrides the log's
 * last configuration until the member has elected itself and logged it.
 */
export function forceNewEpoch(
  { logger }: Context,
  identity: Identity,
  log: Log,
  machine: StateMachine,
): void {
  const { refounding, id, name, promisedView, roster: committed } = identity.record;

  if (refounding === undefined) {
    return;
  }

  const isRestore = refounding.backup !== undefined;

  if (isRestore && machine.applied.position !== refounding.position) {
    throw new FatalError(
      'The backup was damaged while it was being restored. Empty the data folder of every ' +
        'member, start them, and restore it again.',
    );
  }

  // What the member had applied was committed, so both epochs share it. If a crash has since cut
  // some of that from the log, only the store's checkpoint is certain.
  const checkpoint = { position: machine.applied.position, revision: machine.store.revision };
  const { position, revision } = log.tail.position >= refounding.position ? refounding : checkpoint;
  const fork = isRestore ? undefined : revision;
  const view = viewAt(log.outline, position);
  const former = defined(identity.record.charter, 'a member that forces a new epoch has a group');
  const bootstrapRecord = nextBootstrapRecord(former, refounding.epochId, fork);
  const lastPosition = Math.max(
    log.lastConfiguration?.position ?? 0,
    machine.configuration?.position ?? 0,
  );
  const last = committed ?? foundingConfiguration(former);
  // All of the log is kept, committed or not, and a restored backup may be of a lower level.
  const featureLevel = Math.max(identity.storedFeatureLevel, machine.featureLevel);
  const forkLogId =
    featureLevel >= 1 && !isRestore && view !== undefined ? { view, position } : undefined;
  const self: MemberEntry = { id, name, role: 'voter', awaitsVote: false, active: true };

  identity.update({
    charter: bootstrapRecord,
    promisedView: promisedView + 1,
    votedFor: undefined,
    doubt: undefined,
    refounding: undefined,
    roster: {
      groupId: bootstrapRecord.groupId,
      epoch: { id: bootstrapRecord.epoch.id, fork, forkLogId, lastFence: refounding.lastFence },
      view: promisedView + 1,
      position: lastPosition,
      leader: '',
      arrangement: { number: 0, ...sequencedBy(id, '') },
      policy: last.policy,
      featureLevel: featureLevel === 0 ? undefined : featureLevel,
      seats: [self, ...placeholderEntries(last.seats, name)],
    },
  });
  logger.warn({ epoch: bootstrapRecord.epoch.number, fork }, 'began a new epoch');
}

/**
 * Keeps the other members as inactive learners. A member that joins under one of these names gets
 * its former role back once it has caught up.
 */
function placeholderEntries(members: readonly MemberEntry[], ownName: string): MemberEntry[] {
  const byName = new Map<string, MemberEntry>();

  for (const entry of members.filter(({ name }) => name !== ownName)) {
    const awaitsVote =
      entry.role === 'voter' || entry.awaitsVote || byName.get(entry.name)?.awaitsVote === true;

    byName.set(entry.name, { ...entry, role: 'learner', awaitsVote, active: false });
  }

  return [...byName.values()];
}

function setAside(disk: Disk, id: string, isChosen: (name: string) => boolean): void {
  const names = disk.list().filter(isChosen);

  disk.rename(names.map((name) => [name, prefixOfCopy(id) + name]));
}
