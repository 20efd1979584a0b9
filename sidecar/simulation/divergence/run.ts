import { blankCommit } from '../../base/blank-commit.ts';
import type { LinkSettings } from '../../features/sites/status.ts';
import type { Committed } from '../../shard/requests/commit-request.ts';
import type { Protocols } from '../../shard/status.ts';
import type { Summary } from '../run.ts';
import { type Coroutine, spawn, together } from '../workload/coroutine.ts';
import { audit } from './audit.ts';
import { chooseSides } from './choose-side.ts';
import { type Chore, doChores } from './chores.ts';
import { Federation } from './federation.ts';
import { watchLosers } from './losers.ts';
import { backupAt, conflictsAt } from './member-data.ts';
import { FederationNemesis } from './nemesis.ts';
import { type FederationPlan, hourMs } from './plan.ts';
import { resolveEdits } from './resolver.ts';
import type { RunFacts } from './run-facts.ts';
import { Runbook } from './runbooks.ts';
import { SiteApp, type SiteWorkload } from './site-app.ts';
import {
  oldKeys,
  openingStock,
  procedures,
  put,
  rules,
  type TrackedTransaction,
  topic,
} from './transactions.ts';

const appsPerSite = 3;
/** Long enough for every partition to heal, and for all sites to learn the newest primary. */
const aftermathMs = 6000;

/**
 * Runs load and faults that make histories diverge, heals everything, and audits the result. Throws
 * at the first violation.
 */
export function run(plan: FederationPlan, narrate?: (line: string) => void): Summary {
  return runIn(new Federation({ ...plan, narrate }), plan);
}

export function runIn(federation: Federation, plan: FederationPlan): Summary {
  const { scheduler, sites } = federation;
  const keysOfLosers = watchLosers(federation);
  const workload: SiteWorkload = {
    transactions: [],
    paceMs: plan.paceMs,
    allowsTentative: plan.allowsTentative,
    sites,
    keyLifeMs: plan.retention?.idempotencyKeyMs ?? hourMs,
    isOver: false,
  };
  const homes = sites.flatMap((site) => Array.from({ length: appsPerSite }, () => site));
  const apps = homes.map((site, writer) => new SiteApp(site, workload, writer));
  const chores: Chore[] = [];
  const givenUp = new Set<string>();
  const sitesWithGaps = new Set<string>();
  const exports: RunFacts['exports'][number][] = [];

  prepare(federation, plan);

  const nemesis = new FederationNemesis(federation);
  const isCurrent = sites.every(({ name }) => (plan.builds?.[name] ?? 'new') === 'new');
  const firstCopies = federation.counters.siteCopies;
  let rejoins = 0;

  nemesis.allowsSeparateRecoveries = plan.hasSeparateRecoveries;

  for (const name of plan.runbooks) {
    const runbook = new Runbook(federation, nemesis, linkOf(plan), name, plan.durationMs);
    const earlier = workload.transactions.length;
    const newChores: Chore[] = [];
    let areAppsRunning = true;

    function* runApps(): Coroutine {
      yield* together(scheduler, [
        ...apps.map((app) => app.run()),
        ...sites.map((site) => doChores(site, workload, newChores)),
        ...(isCurrent ? sites.map((site) => resolveEdits(site, workload)) : []),
      ]);
      areAppsRunning = false;
    }

    workload.isOver = false;
    nemesis.begin(plan.faults, plan.faultGapMs);
    spawn(scheduler, runApps());
    federation.runFor(plan.durationMs);
    nemesis.heal();
    workload.isOver = true;
    federation.runUntil('every call is answered', () => !areAppsRunning);
    federation.runFor(aftermathMs);
    rejoins += plan.hasSeparateRecoveries ? chooseSides(federation) : 0;
    runbook.finish();
    awaitExpiries(federation);
    exports.push(...exportKeptCopies(federation));
    noteGivenUp(runbook, workload.transactions.slice(earlier));
    chores.push(...newChores.filter(({ site }) => !runbook.givenUp.has(site)));

    for (const site of sites.filter(({ status }) => status?.messageGaps)) {
      sitesWithGaps.add(site.name);
    }

    if (runbook.givenUp.size > 0) {
      givenUp.add(name);
    }
  }

  audit(federation, workload.transactions, chores, {
    hasRecovered: nemesis.hasRecovered,
    hasGivenUp: givenUp.size > 0,
    promotions: nemesis.promotions,
    sitesWithGaps,
    keysOfLosers,
    exports,
    isCurrent,
    keepsKeys: workload.keyLifeMs === hourMs,
    hasCopiedAtLevelZero: !isCurrent && federation.counters.siteCopies > firstCopies,
  });

  return {
    ...summarise(federation, workload),
    chores: chores.length,
    rejoins,
    ...Object.fromEntries([...givenUp].map((name) => [`runs with the runbook ${name}`, 1])),
  };
}

/** The next phase may wipe the disks that hold them. */
function exportKeptCopies(federation: Federation): RunFacts['exports'] {
  return federation.machines.flatMap((machine) =>
    (machine.status?.diverged ?? []).map(({ id, reason }) => ({
      reason,
      file: backupAt(federation, machine, id),
    })),
  );
}

function linkOf({ mode }: FederationPlan): Partial<LinkSettings> {
  return { mode, topics: [topic] };
}

/** Runs until no key has a TTL left, and that has reached every site. */
function awaitExpiries(federation: Federation): void {
  federation.pollUntil(
    'every key with a TTL has expired',
    () =>
      federation.isSettled &&
      federation.machines.every(
        ({ parts }) => parts.replica.machine.core.history.metadata.timers === 0,
      ),
  );
}

function noteGivenUp(
  { givenUp, restored }: Runbook,
  transactions: readonly TrackedTransaction[],
): void {
  const names = [...givenUp].map(({ name }) => name);

  for (const transaction of transactions) {
    transaction.mayBeGivenUp = transaction.sites.some((site) => names.includes(site));
    transaction.isGivenUp = restored !== undefined && !transaction.sites.includes(restored.name);
  }
}

function prepare(federation: Federation, plan: FederationPlan): void {
  const settings = { tentative: plan.allowsTentative, rules };

  federation.form();

  for (const {
    machines: [first],
  } of federation.sites) {
    for (const [name, source] of Object.entries(procedures)) {
      federation.require<string>(first, (services, reply) =>
        services.procedures.register(name, source, '', reply),
      );
    }

    federation.require<undefined>(first, (services, reply) =>
      services.merging.configure(settings, reply),
    );
    federation.require<Protocols>(first, (services, reply) =>
      services.administration.switchProtocols(plan.protocols, reply),
    );
  }

  federation.require<Committed>(federation.sites[0].machines[0], (services, reply) =>
    services.commit(
      {
        ...blankCommit,
        mutations: [put('stock', openingStock), ...oldKeys.map((key) => put(key, 1))],
      },
      reply,
    ),
  );

  if (plan.sites > 1) {
    federation.link(linkOf(plan));
  }

  federation.settle();
}

function summarise(federation: Federation, { transactions }: SiteWorkload): Summary {
  const { counters, sites, machines } = federation;
  const { mergedTransactions, adoptedRecords, siteCopies, snapshotsInstalled } = counters;
  const summary: Summary = {
    acknowledged: transactions.filter(({ isAcknowledged }) => isAcknowledged).length,
    tentative: transactions.filter(({ ticket }) => ticket !== undefined).length,
    resolved: transactions.filter(({ isResolved }) => isResolved).length,
    mergedTransactions,
    adoptedRecords,
    siteCopies,
    snapshotsInstalled,
    recoveries: sites.reduce((sum, site) => sum + (site.machines[0].status?.epoch ?? 1) - 1, 0),
    terms: (sites[0].status?.term ?? 1) - 1,
    keptCopies: machines.flatMap(({ status }) => status?.diverged ?? []).length,
    [`runs with ${sites.length} sites`]: 1,
  };

  for (const { cause, settlement } of conflictsAt(federation, sites[0].machines[0])) {
    for (const name of [`cause ${cause}`, `settlement ${settlement}`]) {
      summary[name] = (summary[name] ?? 0) + 1;
    }
  }

  return summary;
}
