import { KiB, limits } from '../../base/limits.ts';
import type { GroupCall } from './messages.ts';
import type { MemberOutcome, MemberReply } from './requests.ts';

/** The rest of the response is reserved for member names and error texts. */
const maxValuesBytes = limits.maxReplyBytes - 128 * KiB;

/** Collects each member's outcome for one group call, and decides when there are enough. */
export class ReplyCollector {
  /** The names of the members that have been asked and have no outcome yet, by id. */
  readonly awaited: Map<string, string> = new Map();
  /** The total size of the values collected so far. */
  bytes = 0;

  private readonly wait: GroupCall['wait'];
  private readonly outcomes = new Map<string, MemberOutcome>();
  private values = 0;

  constructor(wait: GroupCall['wait']) {
    this.wait = wait;
  }

  get isComplete(): boolean {
    const asked = this.outcomes.size;
    const wanted = { all: asked, majority: Math.floor(asked / 2) + 1, first: 1, none: 0 };

    return this.awaited.size === 0 || this.values >= wanted[this.wait];
  }

  get replies(): MemberReply[] {
    return Array.from(this.outcomes, ([member, outcome]) => ({ member, outcome })).sort(
      (left, right) => (left.member < right.member ? -1 : 1),
    );
  }

  expect(id: string, name: string): void {
    this.awaited.set(id, name);
    this.outcomes.set(name, { absence: 'silent' });
  }

  skip(name: string, absence: 'unknown' | 'unreachable'): void {
    this.outcomes.set(name, { absence });
  }

  record(id: string, outcome: MemberOutcome): void {
    const name = this.awaited.get(id);
    const bytes = 'value' in outcome ? outcome.value.length : 0;

    if (name === undefined) {
      return;
    }

    this.awaited.delete(id);

    if (this.bytes + bytes > maxValuesBytes) {
      this.outcomes.set(name, { absence: 'too-large' });
    } else {
      this.outcomes.set(name, outcome);
      this.bytes += bytes;
      this.values += Number('value' in outcome);
    }
  }
}
