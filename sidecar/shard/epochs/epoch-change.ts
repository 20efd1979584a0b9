/**
 * How a member passes from one epoch to the next. It only records the intent while it runs, and does
 * the rest as it starts, when nothing else has the files open. Each step can be repeated, and the one
 * update of its record that ends them is what makes the change.
 */

import { defined } from '../../base/assert.ts';
import type { Context } from '../../base/context.ts';
import type { Disk } from '../../base/environment.ts';
import { FatalError } from '../../base/failure.ts';
import {
  ancestorOf,
  foundingConfiguration,
  nextBootstrapRecord,
} from '../../group/bootstrap-record.ts';
import { type MemberEntry, sequencedBy } from '../../group/configuration.ts';
import type { Identity } from '../../group/identity.ts';
import type { StateMachine } from '../../state/state-machine.ts';
import type { Log } from '../../storage/log/log.ts';
import { isLogFile } from '../../storage/log/segments.ts';
import { isStoreFile, StoreFolder } from '../../storage/lsm/store-folder.ts';

const copyFilePattern = /^diverged-([0-9a-f]{16})-/;

/** What stands before the name of each file of a copy that has been set aside. */
export function prefixOfCopy(id: string): string {
  return `diverged-${id}-`;
}

/** Comes before the store and the log are opened. */
export function prepareFiles(context: Context, identity: Identity): void {
  const { disk, random, logger } = context;
  const { fenced, refounding, diverged = [] } = identity.record;

  if (fenced !== undefined) {
    const { charter: bootstrapRecord, copy } = fenced;
    const isWanted = ancestorOf(bootstrapRecord, copy.epoch.id)?.fork !== undefined;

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
 * Makes this member the only voter of a new epoch, if it has been asked to. The roster that says so is
 * in no log: it stands in for the last one there, until the member has elected itself and logged it.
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

  // What it had applied was committed, unless a crash has taken some of that from its log.
  const shared =
    log.tail.position >= refounding.position ? refounding.revision : machine.store.revision;
  const fork = isRestore ? undefined : shared;
  const former = defined(identity.record.charter, 'a member that refounds has a group');
  const bootstrapRecord = nextBootstrapRecord(former, refounding.epochId, fork);
  const lastPosition = Math.max(
    log.lastConfiguration?.position ?? 0,
    machine.configuration?.position ?? 0,
  );
  const last = committed ?? foundingConfiguration(former);
  const self: MemberEntry = { id, name, role: 'voter', awaitsVote: false, active: true };

  identity.update({
    charter: bootstrapRecord,
    promisedView: promisedView + 1,
    votedFor: undefined,
    doubt: undefined,
    refounding: undefined,
    roster: {
      groupId: bootstrapRecord.groupId,
      epoch: { id: bootstrapRecord.epoch.id, fork },
      view: promisedView + 1,
      position: lastPosition,
      leader: '',
      arrangement: { number: 0, ...sequencedBy(id, '') },
      policy: last.policy,
      seats: [self, ...placeholderEntries(last.seats, name)],
    },
  });
  logger.warn({ epoch: bootstrapRecord.epoch.number, fork }, 'began a new epoch');
}

/** Whoever comes under one of these names gets the role that it had, once it has caught up. */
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
