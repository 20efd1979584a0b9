import { blankCommit } from '../../../base/blank-commit.ts';
import { Failure } from '../../../base/failure.ts';
import type { RestoreResult } from '../../../features/backups/restore.ts';
import type { ListedConflict } from '../../../features/merging/conflict-list.ts';
import type { MergeSettings, TentativeOutcome } from '../../../features/merging/service.ts';
import type {
  CommitRequest,
  Committed,
  MutationRequest,
} from '../../../shard/requests/commit-request.ts';
import type { Items } from '../../../shard/requests/read-request.ts';
import type { Machine } from '../../machine.ts';
import { smallFiles } from '../../scenarios/testing/tunings.ts';
import { local } from '../../workload/calls.ts';
import { Federation } from '../federation.ts';
import { conflictsAt, keysAt } from '../member-data.ts';
import type { FederationOptions } from '../site.ts';

type Work = Partial<CommitRequest> | readonly MutationRequest[];

export function reasonOf(answer: unknown): string {
  return answer instanceof Failure ? answer.reason : 'success';
}

export function publish(topic: string, text: string): Partial<CommitRequest> {
  return { messages: [{ topic, data: Buffer.from(text) }] };
}

/** A federation for scripted tests. Its groups start out formed, but not yet linked. */
export class FederationScenario extends Federation {
  constructor(options: Partial<FederationOptions> = {}) {
    const tuning = { ...smallFiles, siteGreetingMs: 200, ...options.tuning };

    super({ seed: 1, sites: 1, members: 3, ...options, tuning });
    this.form();
    // Retention limits take effect only with the first tick.
    this.runFor(1500);
    this.settle();
  }

  configure(machine: Machine, settings: Partial<MergeSettings>): void {
    const whole = { tentative: true, rules: [], ...settings };

    this.require<undefined>(machine, (services, reply) => services.merging.configure(whole, reply));
    this.settle();
  }

  send(machine: Machine, work: Work): Committed | Failure {
    return this.answerTo(machine, (services, reply) => services.commit(requestOf(work), reply));
  }

  commit(machine: Machine, work: Work): Committed {
    return this.require(machine, (services, reply) => services.commit(requestOf(work), reply));
  }

  /** Commits tentatively, and returns the ticket. */
  propose(machine: Machine, work: Work): string | Failure {
    return this.answerTo(machine, (services, reply) =>
      services.merging.commitTentatively(requestOf(work), (answer) =>
        reply('ticket' in answer ? answer.ticket : answer),
      ),
    );
  }

  /** Reads the keys, and returns the snapshot and read set for a commit that depends on them. */
  reading(machine: Machine, keys: string[], tentative = false): Partial<CommitRequest> {
    const { snapshot } = this.require<Items>(machine, (services, reply) =>
      services.keys.get(keys, { ...local, tentative }, reply),
    );

    return { snapshot, readKeys: keys };
  }

  outcomeOf(machine: Machine, ticket: string, maxWaitMs = 0): string {
    const { outcome, settlement } = this.require<TentativeOutcome>(machine, (services, reply) =>
      services.merging.awaitOutcome(ticket, maxWaitMs, reply),
    );

    return `${outcome} ${settlement}`.trim();
  }

  keys(machine: Machine, tentative = false): Record<string, string> {
    return keysAt(this, machine, tentative);
  }

  conflicts(machine: Machine): ListedConflict[] {
    return conflictsAt(this, machine);
  }

  /** Isolates the machine, and runs until it reports that it has no quorum. */
  cutOff(machine: Machine): void {
    this.sites.find(({ machines }) => machines.includes(machine))?.network.isolate(machine);
    this.pollUntil('it has no quorum', () => machine.status?.state === 'no-quorum');
  }

  heal(): void {
    this.siteNetwork.heal();

    for (const { network } of this.sites) {
      network.heal();
    }

    for (const machine of this.machines) {
      machine.start();
    }

    this.settle();
  }

  /** Forces a recovery from the machine, and runs until it serves in the new epoch. */
  recover(machine: Machine): void {
    this.pollUntil('it may recover', () => machine.status?.recoveryObstacle === '');

    const epochId = machine.status?.epochId ?? '';

    this.awaitEpoch(
      machine,
      this.require(machine, (services, reply) => services.recovery.recover(epochId, reply)),
    );
  }

  restore(machine: Machine, file: Buffer, verifyOnly = false): RestoreResult | Failure {
    const epochId = machine.status?.epochId ?? '';
    const upload = machine.member.services.backups.restore({ verifyOnly, epochId });

    if (upload instanceof Failure) {
      return upload;
    }

    for (let offset = 0; offset < file.length; offset += 1000) {
      const failure = this.answerTo<undefined>(machine, (_, reply) =>
        upload.add(file.subarray(offset, offset + 1000), reply),
      );

      if (failure !== undefined) {
        return failure;
      }
    }

    return this.answerTo(machine, (_, reply) => upload.finish(reply));
  }

  awaitEpoch(machine: Machine, epoch: number): void {
    this.pollUntil(
      `it serves in epoch ${epoch}`,
      () => machine.status?.epoch === epoch && machine.status.state === 'ready',
    );
  }

  promote(machine: Machine, force: boolean): number | Failure {
    const term = machine.status?.site?.term ?? 0;

    return this.answerTo(machine, (services, reply) => services.sites.promote(force, term, reply));
  }
}

function requestOf(work: Work): CommitRequest {
  return { ...blankCommit, ...(Array.isArray(work) ? { mutations: work } : work) };
}
