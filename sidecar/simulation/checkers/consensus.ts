import { type LogId, origin } from '../../base/log-id.ts';
import { encodeEntries } from '../../storage/log/entry.ts';
import type { Machine, Running } from '../machine.ts';
import { check } from './violation.ts';

/** The size of the count that precedes an encoded list of entries. */
const listHeaderBytes = 4;

/**
 * Raft's safety properties: there is one group, at most one leader per view (Raft's term), and each
 * committed entry is on a majority of disks and in the log of every later leader.
 */
export class ConsensusChecker {
  private readonly machinesById = new Map<string, Machine>();
  private readonly leaders = new Map<number, string>();
  /** The last commit of each view, in order. */
  private readonly commits: LogId[] = [origin];
  private groupId: string | undefined;

  watch(running: Running): void {
    const { group, commitment } = running.member.parts;

    const noteId = (): void => {
      this.machinesById.set(group.identity.id, running.machine);
    };

    noteId();
    group.membership.removed.listen(noteId);
    group.leadership.changed.observe(() => group.leadership.isLeader && this.checkLeader(running));
    commitment.advanced.observe(() => this.checkCommit(running));
  }

  private checkLeader({ machine, member }: Running): void {
    const { log, group } = member.parts;
    const { view } = group.leadership;
    const groupId = group.identity.record.charter?.groupId;
    const rival = this.leaders.get(view);
    const commit = this.commits.findLast((logId) => logId.view < view) ?? origin;

    this.groupId ??= groupId;
    this.leaders.set(view, machine.name);

    check(groupId === this.groupId, 'one group', () => `${machine.name} leads a second group`);
    check(!rival, 'one leader', () => `${rival} and ${machine.name} have both led view ${view}`);
    check(
      commit.position < log.base.position || log.contains(commit),
      'durability',
      () => `${machine.name} leads view ${view} without committed position ${commit.position}`,
    );
  }

  /** Searches the drives for each entry's bytes, rather than trust what members report. */
  private checkCommit({ machine, member }: Running): void {
    const { log, commitment, group } = member.parts;
    const { committed } = commitment;
    const { voters } = group.membership;
    const last = this.commits.at(-1) ?? origin;

    if (committed.position <= last.position) {
      return;
    }

    check(
      log.contains(last),
      'prefix',
      () => `${machine.name} commits a log that lacks committed position ${last.position}`,
    );

    for (const entry of log.read(last.position, committed.position, Infinity)) {
      const bytes = encodeEntries([entry]).subarray(listHeaderBytes);
      const holders = voters.filter((id) => this.machinesById.get(id)?.drive.hasFlushed(bytes));

      check(
        holders.length > voters.length / 2,
        'durability',
        () =>
          `${machine.name} commits through position ${committed.position}, ` +
          `which only ${holders.length} of ${voters.length} voters have flushed`,
      );
    }

    if (last.view === committed.view) {
      this.commits.pop();
    }

    this.commits.push(committed);
  }
}
