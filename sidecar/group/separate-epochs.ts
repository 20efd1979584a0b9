/**
 * Two recoveries or restores that each began without the other leave two epochs, of which neither
 * descends from the other. Only a person can tell which to keep. The other's data is then merged from
 * the last revision that both share with a common ancestor.
 */

import type { Clock } from '../base/environment.ts';
import { limits } from '../base/limits.ts';
import { ancestorOf, type BootstrapRecord } from './bootstrap-record.ts';
import type { DivergedCopyRef } from './identity.ts';

/** Several times as long as a member waits before it dials a peer that refused it again. */
const rememberedMs = 10_000;

export interface SeparateMember {
  readonly name: string;
  readonly epochId: string;
}

/** The members of separate epochs that this one has lately met. */
export class SeparateMembers {
  private readonly clock: Clock;
  private readonly byName = new Map<string, { record: BootstrapRecord; atMs: number }>();

  constructor(clock: Clock) {
    this.clock = clock;
  }

  note(name: string, record: BootstrapRecord): void {
    this.forgetOld();

    if (this.byName.has(name) || this.byName.size < limits.maxMembers) {
      this.byName.set(name, { record, atMs: this.clock.now() });
    }
  }

  forget(name: string): void {
    this.byName.delete(name);
  }

  list(): SeparateMember[] {
    this.forgetOld();

    return Array.from(this.byName, ([name, { record }]) => ({ name, epochId: record.epoch.id }));
  }

  recordOf(epochId: string): BootstrapRecord | undefined {
    this.forgetOld();

    return [...this.byName.values()].find(({ record }) => record.epoch.id === epochId)?.record;
  }

  private forgetOld(): void {
    for (const [name, { atMs }] of this.byName) {
      if (this.clock.now() - atMs > rememberedMs) {
        this.byName.delete(name);
      }
    }
  }
}

/** The last revision that a copy certainly shares with an epoch. Undefined across a restore. */
export function forkOfCopy(
  { epoch, sharedAncestor }: DivergedCopyRef,
  record: BootstrapRecord,
): number | undefined {
  const { id, fork } = sharedAncestor ?? { id: epoch.id, fork: Infinity };

  return lower(fork, id === record.epoch.id ? Infinity : ancestorOf(record, id)?.fork);
}

/** A copy as its member must hold it once it has left the epoch `own` for the separate one `kept`. */
export function rebased(
  copy: DivergedCopyRef,
  own: BootstrapRecord,
  kept: BootstrapRecord,
): DivergedCopyRef {
  if (ancestorOf(kept, copy.epoch.id) !== undefined) {
    return { ...copy, sharedAncestor: undefined };
  }

  if (copy.sharedAncestor && ancestorOf(kept, copy.sharedAncestor.id)) {
    return copy;
  }

  const shared = own.ancestors.find(({ id }) => ancestorOf(kept, id) !== undefined);
  const fork = lower(forkOfCopy(copy, own), shared?.fork);

  return { ...copy, sharedAncestor: { id: (shared ?? own.epoch).id, fork } };
}

function lower(one: number | undefined, other: number | undefined): number | undefined {
  return one === undefined || other === undefined ? undefined : Math.min(one, other);
}
