import type { Group } from '../consensus/group.ts';
import { isMajority } from '../group/quorum.ts';
import type { Report } from '../group/report.ts';
import type { Replica } from './replica.ts';

const maxPositions = 32;

/**
 * Detects a diverged state machine by comparing state hashes, which every member takes at the same
 * log positions. A member whose hash differs from a majority's rebuilds its store. Each hash covers
 * the one before, so a difference persists until it is noticed.
 */
export function auditState({ identity, membership, peers }: Group, replica: Replica): void {
  /** By position, then by member. */
  const hashes = new Map<number, Map<string, number>>();

  const note = (member: string, { position, hash }: Report['digest']): void => {
    const byMember = hashes.get(position) ?? new Map<string, number>();

    if (byMember.get(member) === hash) {
      return;
    }

    hashes.set(position, byMember.set(member, hash));

    if (hashes.size > maxPositions) {
      hashes.delete(hashes.keys().next().value as number);
    }

    const own = byMember.get(identity.id);
    const outvotes = (other: number): boolean =>
      other !== own && isMajority(membership.voters, (id) => byMember.get(id) === other);

    if (own !== undefined && [...byMember.values()].some(outvotes)) {
      replica.rebuild(`its state hash at position ${position} differs from the majority's`);
    }
  };
  const noteOwn = (): void => note(identity.id, replica.machine.core.metadata.digest);

  peers.reported.listen((from, { digest }) => {
    note(from, digest);
    noteOwn();
  });
  replica.advanced.listen(noteOwn);
  replica.replaced.listen(() => hashes.clear());
}
