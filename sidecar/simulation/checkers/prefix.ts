import { isDeepStrictEqual } from 'node:util';
import { Signal } from '../../base/signal.ts';
import type { Delivery } from '../../state/state-machine.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { Running } from '../machine.ts';
import { check } from './violation.ts';

export interface Delivered extends Pick<Delivery, 'commands' | 'outcomes' | 'decided' | 'events'> {
  readonly entry: Entry;
  readonly digest: { readonly position: number; readonly hash: number };
}

/**
 * Checks that every member applies a prefix of one sequence of entries, with the same outcomes and
 * state hashes.
 *
 * Each delivery is checked as it happens, so one by a member that then crashes counts too. An
 * extra, a skipped and a reordered delivery all show as a difference at some position.
 */
export class PrefixChecker {
  /** Emitted when a position is delivered for the first time on any member. */
  readonly extended: Signal<[delivered: Delivered]> = new Signal();

  private readonly sequence: Delivered[] = [];

  get length(): number {
    return this.sequence.length;
  }

  watch({ machine, member }: Running): void {
    const { replica } = member.parts;
    let next = 0;

    const resumeFromStore = (): void => {
      const { view, position } = replica.machine.applied;

      check(
        position === 0 || this.sequence[position - 1]?.entry.view === view,
        'prefix',
        () => `the store of ${machine.name} ends at an entry that nobody has delivered`,
      );
      next = position + 1;
    };

    resumeFromStore();
    replica.replaced.observe(resumeFromStore);
    replica.delivered.observe((entry, { commands, outcomes, decided, events }) => {
      const { applied } = replica.machine;
      const { metadata } = replica.machine.core;

      check(applied.position === next, 'prefix', () => `${machine.name} skipped position ${next}`);
      this.compare(machine.name, next, {
        entry,
        commands,
        outcomes,
        decided,
        events,
        digest: metadata.digest,
      });
      next += 1;
    });
  }

  private compare(name: string, position: number, delivered: Delivered): void {
    const first = this.sequence[position - 1];

    if (first === undefined) {
      this.sequence.push(delivered);
      this.extended.emit(delivered);
      return;
    }

    check(
      isSameEntry(first.entry, delivered.entry),
      'prefix',
      () => `${name} delivered a different entry from the others at position ${position}`,
    );
    check(
      isDeepStrictEqual(outcomesOf(first), outcomesOf(delivered)),
      'equal state',
      () => `${name} computed different outcomes at position ${position}`,
    );
    check(
      first.digest.hash === delivered.digest.hash,
      'equal state',
      () => `${name} has a different state hash at position ${position}`,
    );
  }
}

function outcomesOf({ outcomes, decided }: Delivered): unknown[] {
  return [...outcomes, ...decided.map(({ number, outcome }) => [number, outcome])];
}

export function isSameEntry(left: Entry, right: Entry): boolean {
  return (
    left.view === right.view &&
    left.sender === right.sender &&
    left.incarnation === right.incarnation &&
    left.counter === right.counter &&
    left.payload.equals(right.payload)
  );
}
