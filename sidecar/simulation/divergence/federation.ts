import type { Counters } from '../../base/counters.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { LinkSettings } from '../../features/sites/status.ts';
import type { Services, Status } from '../../node/services.ts';
import { check, Violation } from '../checkers/violation.ts';
import type { Machine, Running } from '../machine.ts';
import { Simulation } from '../simulation.ts';
import { call } from '../workload/calls.ts';
import { sumCounters } from '../world.ts';
import type { FederationOptions } from './site.ts';
import { SimulatedSite } from './site.ts';
import { SiteNetwork } from './site-network.ts';

const siteNames = ['east', 'west', 'north'];

export type ServiceCall<Value> = (services: Services, reply: Reply<Value>) => void;

/**
 * One to three simulated sites and the network between them. Each site's group may pass through
 * several epochs.
 */
export class Federation extends Simulation {
  readonly sites: readonly [SimulatedSite, ...SimulatedSite[]];
  readonly siteNetwork: SiteNetwork;

  private readonly countersOfRuns: Counters[] = [];
  /** State hashes, by epoch id, view and position. */
  private readonly hashes = new Map<string, number>();

  constructor(options: FederationOptions) {
    super(options.seed, options.narrate);
    this.siteNetwork = new SiteNetwork(this, options.siteLatencyMs ?? 25);
    this.sites = siteNames
      .slice(0, options.sites)
      .map((name) => new SimulatedSite(this, name, options)) as [SimulatedSite, ...SimulatedSite[]];

    for (const site of this.sites) {
      this.machines.push(...site.machines);
      site.started.listen((running) => this.watch(running));
      site.gaveUp.listen(({ name }, { message }) => {
        throw new Violation('progress', `${name} gave up on an undamaged disk: ${message}`);
      });
    }
  }

  /** Summed over every process that has run. */
  get counters(): Counters {
    return sumCounters(this.countersOfRuns);
  }

  /** Whether every member is ready, and nothing is left to merge or to send to another site. */
  get isSettled(): boolean {
    const [first] = this.sites;
    const isOneHistory = ({ status }: SimulatedSite): boolean =>
      status?.term === first.status?.term &&
      status?.primary === first.status?.primary &&
      status?.position === first.status?.position;

    return this.sites.every(
      (site) => isOneHistory(site) && isSettled(site.machines.map(({ status }) => status)),
    );
  }

  form(): void {
    for (const machine of this.machines) {
      machine.start();
    }

    this.settle();

    for (const machine of this.machines) {
      machine.options = { ...machine.options, founders: [] };
    }
  }

  /** Links all the sites, with the first as the primary. */
  link(shared: Partial<LinkSettings>): void {
    for (const site of this.sites) {
      const settings = { ...this.settingsOf(site), ...shared };

      this.require<undefined>(site.machines[0], (services, reply) =>
        services.sites.link(settings, reply),
      );
    }
  }

  settingsOf({ name }: SimulatedSite): LinkSettings {
    const names = this.sites.map((site) => site.name);
    const peers = names.filter((other) => other !== name);

    return {
      site: name,
      service: 'shop',
      peers,
      mode: 'standby',
      primary: this.sites[0].name,
      homes: [],
      topics: [],
    };
  }

  settle(): void {
    this.pollUntil('everything is merged and replicated', () => this.isSettled);
  }

  /** Runs until the member answers. */
  answerTo<Value>(machine: Machine, request: ServiceCall<Value>): Value | Failure {
    let answer: { value: Value } | Failure | undefined;

    call<{ value: Value }>(
      machine,
      (services, reply) =>
        request(services, (value) => reply(value instanceof Failure ? value : { value })),
      (result) => {
        answer = result ?? new Failure('OUTCOME_UNKNOWN', 'The connection broke.');
      },
    );
    this.runUntil(`${machine.name} answers`, () => answer);

    return answer instanceof Failure ? answer : (answer as { value: Value }).value;
  }

  /** Throws unless the request succeeds. */
  require<Value>(machine: Machine, request: ServiceCall<Value>): Value {
    const answer = this.answerTo(machine, request);

    if (answer instanceof Failure) {
      throw new Violation(
        'progress',
        `${machine.name} answered ${answer.reason}: ${answer.message}`,
      );
    }

    return answer;
  }

  /** Compares state hashes, which must agree even after a restart or a snapshot install. */
  private watch({ machine, member }: Running): void {
    const { replica } = member.parts;

    this.countersOfRuns.push(member.counters);
    replica.delivered.observe(() => {
      const { core, applied, configuration } = replica.machine;
      const { position, hash } = core.metadata.digest;

      if (position === applied.position) {
        const digestKey = `${configuration?.epoch.id} ${applied.view} ${position}`;

        check(
          (this.hashes.get(digestKey) ?? hash) === hash,
          'equal state',
          () => `${machine.name} has a different state hash at position ${position}`,
        );
        this.hashes.set(digestKey, hash);
      }
    });
  }
}

function isSettled(statuses: readonly (Status | undefined)[]): boolean {
  const [first] = statuses;

  return statuses.every(
    (status) =>
      status?.state === 'ready' &&
      status.epochId === first?.epochId &&
      status.applied === first.applied &&
      status.applied === status.tailPosition &&
      status.members.length === statuses.length &&
      status.members.every(({ role }) => role === 'voter') &&
      status.tentative === 0 &&
      status.diverged.every(({ state }) => state === 'kept') &&
      (status.site === undefined ||
        (status.site.unmerged === 0 &&
          status.site.state ===
            (status.site.primary === status.site.settings.site ? 'primary' : 'following'))),
  );
}
