import type { Counters } from '../../base/counters.ts';
import type { Happening } from '../../dashboard/overview.ts';
import type { Services, Status } from '../../node/services.ts';

const maxEvents = 200;

/** Merges that are less than this far apart are shown as one event. */
const mergeGapMs = 5000;

type EventText = [kind: Happening['kind'], text: string];
type MergeCounts = Pick<Counters, 'mergedTransactions' | 'mergeConflicts'>;

/** The changes to the group that this member has seen since it started, for the status page. */
export class EventHistory {
  readonly events: Happening[] = [];

  private last: Status | undefined;
  private counted: MergeCounts = { mergedTransactions: 0, mergeConflicts: 0 };
  private merge: { from: MergeCounts; event: Happening; atMs: number } | undefined;

  constructor(
    services: Pick<Services, 'status' | 'onViewChange' | 'merging'>,
    counts: MergeCounts,
  ) {
    services.onViewChange(() => this.noteStatus(services.status()));
    services.merging.onMerge(() => this.noteMerge(counts));
  }

  private noteStatus(status: Status): void {
    const { last } = this;

    this.last = status;

    for (const changes of last
      ? changesBetween(last, status)
      : changesOfLeader(undefined, status)) {
      this.add(changes);
    }
  }

  private noteMerge({ mergedTransactions, mergeConflicts }: MergeCounts): void {
    if (mergedTransactions === this.counted.mergedTransactions) {
      return;
    }

    const atMs = performance.now();
    const earlier = atMs - (this.merge?.atMs ?? -Infinity) < mergeGapMs ? this.merge : undefined;
    const from = earlier?.from ?? this.counted;
    const text =
      `Diverged transactions merged: ${mergedTransactions - from.mergedTransactions}. ` +
      `Conflicts among them: ${mergeConflicts - from.mergeConflicts}.`;
    const event = Object.assign(earlier?.event ?? this.add(['merge', '']), { text });

    this.counted = { mergedTransactions, mergeConflicts };
    this.merge = { from, event, atMs };
  }

  private add([kind, text]: EventText): Happening {
    const event = { timeMs: Date.now(), kind, text };

    if (this.events.push(event) > maxEvents) {
      this.events.shift();
    }

    return event;
  }
}

function changesBetween(last: Status, next: Status): EventText[] {
  const changes = [...changesOfMembers(last, next), ...changesOfLeader(last, next)];

  for (const protocol of ['ordering', 'replication'] as const) {
    if (next[protocol] !== last[protocol]) {
      changes.push(['switch', `The ${protocol} went from ${last[protocol]} to ${next[protocol]}.`]);
    }
  }

  return changes;
}

function changesOfLeader(last: Status | undefined, { leader, view }: Status): EventText[] {
  if (leader === '') {
    return last?.leader ? [['view', `${last.leader} no longer leads.`]] : [];
  }

  return leader === last?.leader && view === last.view
    ? []
    : [['view', `${leader} leads view ${view}.`]];
}

function changesOfMembers(last: Status, next: Status): EventText[] {
  const gone = last.members.filter(({ id }) => !next.members.some((member) => member.id === id));
  const changes = gone.map(({ name }): EventText => ['members', `${name} left the group.`]);

  for (const { id, name, role, reachable } of next.members) {
    const before = last.members.find((member) => member.id === id);

    if (before?.role !== role) {
      changes.push(['members', `${name} ${before ? 'became' : 'joined as'} a ${role}.`]);
    } else if (before.reachable !== reachable) {
      changes.push(['link', `${name} is ${reachable ? 'in touch' : 'unreachable'}.`]);
    }
  }

  return changes;
}
