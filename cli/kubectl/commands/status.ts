import type { MemberStatus, Status } from '../../../client/index.ts';
import { withDatabase } from '../../input/client-command.ts';
import { printJson, printTable } from '../../output/print.ts';
import { notes, printSummary, statusJson } from '../../output/status.ts';
import type { Pod } from '../pods.ts';
import type { ServiceFlags } from '../service-command.ts';

export function showStatus(flags: ServiceFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const status = await db.status();

    if (flags.json) {
      const members = status.members.map((member) => ({ ...member, lag: lagOf(member, status) }));

      await printJson({ ...statusJson(status), members, pods: flags.pods });
    } else {
      printSummary(status);
      printMembers(status, flags.pods);
    }
  });
}

/** How many log entries a member is behind the leader. Null if that cannot be known. */
export function lagOf(member: MemberStatus, { members, leader }: Status): number | null {
  const leading = members.find(({ name, reachable }) => name === leader && reachable);

  if (leading === undefined || !member.reachable) {
    return null;
  }

  // A follower may apply an entry before the leader does, or be heard from later.
  return Math.max(0, leading.applied - member.applied);
}

function printMembers(status: Status, pods: readonly Pod[]): void {
  const members = status.members.map((member) => [
    member.name,
    member.role,
    pods.find(({ name }) => name === member.name)?.state ?? 'missing',
    String(member.applied),
    String(lagOf(member, status) ?? '-'),
    notes(member, status.leader).join(', '),
  ]);
  const outsiders = pods
    .filter((pod) => !status.members.some(({ name }) => name === pod.name))
    .map(({ name, state }) => [name, '-', state, '-', '-', 'not a member']);

  printTable([['NAME', 'ROLE', 'POD', 'APPLIED', 'LAG', 'NOTES'], ...members, ...outsiders]);
}
