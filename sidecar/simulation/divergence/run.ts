import { blankCommit } from '../../base/blank-commit.ts';
import type { Committed } from '../../shard/requests/commit-request.ts';
import type { Protocols } from '../../shard/status.ts';
import type { Summary } from '../run.ts';
import { type Coroutine, spawn, together } from '../workload/coroutine.ts';
import { audit } from './audit.ts';
import { Federation } from './federation.ts';
import { watchLosers } from './losers.ts';
import { conflictsAt } from './member-data.ts';
import { FederationNemesis, promote } from './nemesis.ts';
import type { FederationPlan } from './plan.ts';
import { SiteApp, type SiteWorkload } from './site-app.ts';
import { openingStock, procedures, put, rules, topic } from './transactions.ts';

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
    isOver: false,
  };
  let areAppsRunning = true;

  function* runApps(): Coroutine {
    const homes = sites.flatMap((site) => Array.from({ length: appsPerSite }, () => site));

    yield* together(
      scheduler,
      homes.map((site, writer) => new SiteApp(site, workload, writer).run()),
    );
    areAppsRunning = false;
  }

  prepare(federation, plan);

  const nemesis = new FederationNemesis(federation, plan.faults, plan.faultGapMs);

  spawn(scheduler, runApps());
  federation.runFor(plan.durationMs);
  nemesis.heal();
  workload.isOver = true;
  federation.runUntil('every call is answered', () => !areAppsRunning);
  federation.runFor(aftermathMs);
  promoteIfNoPrimary(federation);
  federation.settle();
  audit(federation, workload.transactions, { hasRecovered: nemesis.hasRecovered, keysOfLosers });

  return summarise(federation, workload);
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
    services.commit({ ...blankCommit, mutations: [put('stock', openingStock)] }, reply),
  );

  if (plan.sites > 1) {
    federation.link({ mode: plan.mode, topics: [topic] });
  }

  federation.settle();
}

/** Follows the runbook for a site that lost its primary generation in a forced recovery. */
function promoteIfNoPrimary({ sites }: Federation): void {
  const isStuck = sites.some(({ status }) =>
    status?.peers.some(({ problem }) => problem.includes('Promote')),
  );

  if (isStuck) {
    promote(sites[0].machines[0], true);
  }
}

function summarise(federation: Federation, { transactions }: SiteWorkload): Summary {
  const { counters, sites, machines } = federation;
  const { mergedTransactions, adoptedRecords, siteCopies, snapshotsInstalled } = counters;
  const summary: Summary = {
    acknowledged: transactions.filter(({ isAcknowledged }) => isAcknowledged).length,
    tentative: transactions.filter(({ ticket }) => ticket !== undefined).length,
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
