/** Serves the files of the status page in `sidecar/dashboard`, and the data that it shows. */

import { readFile } from 'node:fs/promises';
import nodeModule from 'node:module';
import { join } from 'node:path';
import { packageFolder, version } from '../../../platform/package.ts';
import type { Counters } from '../../base/counters.ts';
import { unknownLagMs } from '../../base/limits.ts';
import type { Overview, SiteOverview } from '../../dashboard/overview.ts';
import type { Services, Status } from '../../node/services.ts';
import { EventHistory } from './event-history.ts';

export interface PageFile {
  readonly type: string;
  readonly body: string;
}

const scriptPattern = /^\/dashboard\/(main|dom|figures|map)\.[jt]s$/;

export class StatusPage {
  private readonly services: Services;
  private readonly counters: Counters;
  private readonly eventHistory: EventHistory;

  constructor(services: Services, counters: Counters) {
    this.services = services;
    this.counters = counters;
    this.eventHistory = new EventHistory(services, counters);
  }

  /** Returns undefined if the path does not belong to the status page. */
  async contentAt(path: string): Promise<PageFile | undefined> {
    const script = scriptPattern.exec(path)?.[1];

    switch (path) {
      case '/':
        return { type: 'text/html; charset=utf-8', body: await readAsset('index.html') };
      case '/dashboard/style.css':
        return { type: 'text/css', body: await readAsset('style.css') };
      case '/overview.json':
        return { type: 'application/json', body: JSON.stringify(this.overview()) };
      default:
        return script ? { type: 'text/javascript', body: await readScript(script) } : undefined;
    }
  }

  private overview(): Overview {
    const status = this.services.status();
    const { name, group, state, waitingFor, epoch, view, leader, conflicts, tentative } = status;
    const { ordering, wantedOrdering, replication } = status;
    const { uptimeMs, commits, batches } = status.workload;
    const { abortedTransactions, earlyAborts, deliveredBatchMs: batchMs } = this.counters;

    return {
      name,
      group,
      version,
      state,
      waitingFor,
      epoch,
      view,
      leader,
      ordering,
      wantedOrdering,
      replication,
      conflicts,
      tentative,
      members: status.members.map(
        ({ name, role, zone, applied, reachable, lagging, diskFull, cannotHear }) => ({
          name,
          role,
          zone,
          applied,
          reachable,
          lagging,
          diskFull,
          cannotHear,
        }),
      ),
      totals: { uptimeMs, commits, aborts: abortedTransactions + earlyAborts, batches, batchMs },
      sites: sitesOf(status),
      events: this.eventHistory.events,
    };
  }
}

function sitesOf({ site }: Status): SiteOverview[] {
  if (site === undefined) {
    return [];
  }

  return [
    {
      name: site.settings.site,
      isOwn: true,
      reachable: true,
      state: site.state,
      lagMs: site.lagMs < unknownLagMs ? site.lagMs : undefined,
    },
    ...site.peers.map(({ site: name, reachable, state, lagMs }) => ({
      name,
      isOwn: false,
      reachable,
      state,
      lagMs: lagMs < unknownLagMs ? lagMs : undefined,
    })),
  ];
}

function readAsset(name: string): Promise<string> {
  return readFile(join(packageFolder, 'sidecar/dashboard', name), 'utf8');
}

/** A build has JavaScript files. A source checkout has TypeScript, whose types Node strips here. */
async function readScript(name: string): Promise<string> {
  const extension = import.meta.url.slice(-2);
  const text = await readFile(
    new URL(`../../dashboard/${name}.${extension}`, import.meta.url),
    'utf8',
  );
  const { stripTypeScriptTypes } = nodeModule as { stripTypeScriptTypes?(text: string): string };

  return extension === 'ts' && stripTypeScriptTypes ? stripTypeScriptTypes(text) : text;
}
