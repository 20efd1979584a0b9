import type { StatusResponse } from '../../proto/generated/quorate/v1/admin.ts';
import type { SiteStatus } from '../../proto/generated/quorate/v1/sites.ts';
import { closed } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import type { Connection } from './connection.ts';
import { methods } from './wire.ts';

/** What came of the last request for one endpoint's status. */
export interface SiteReport {
  readonly endpoint: string;
  /** From the last answer that had any, so it outlasts an outage. */
  readonly site: SiteStatus | undefined;
  /** The group's id, from the last answer that had one. */
  readonly group: string | undefined;
  /** False also if the endpoint did not answer. */
  readonly isReady: boolean;
  /** When it last answered that it was ready. */
  readonly readyAt: number;
  readonly askedAt: number;
  readonly endedAt: number;
}

export function siteName(report: SiteReport | undefined): string | undefined {
  return report?.site?.settings?.site;
}

/**
 * Asks endpoints for their status, and keeps the answers. Each is asked by itself, so a silent one
 * holds up no other, and over a connection of its own, so a failure here disturbs no call.
 */
export class SiteReports {
  readonly #connect: (endpoint: string) => Connection;
  readonly #onReport: (report: SiteReport) => void;
  readonly #reports = new Map<string, SiteReport>();
  readonly #connections = new Map<string, Connection>();
  readonly #asking = new Set<string>();
  #isClosed = false;

  constructor(connect: (endpoint: string) => Connection, onReport: (report: SiteReport) => void) {
    this.#connect = connect;
    this.#onReport = onReport;
  }

  get all(): SiteReport[] {
    return [...this.#reports.values()];
  }

  /** The reports that are recent enough to act on. */
  get fresh(): SiteReport[] {
    const since = performance.now() - tuning.siteReportMs;

    return this.all.filter(({ endedAt }) => endedAt > since);
  }

  of(endpoint: string): SiteReport | undefined {
    return this.#reports.get(endpoint);
  }

  ask(endpoint: string): void {
    if (this.#isClosed || this.#asking.has(endpoint)) {
      return;
    }

    const askedAt = performance.now();
    const known = this.#connections.get(endpoint);
    const connection = known === undefined || known.dropped ? this.#connect(endpoint) : known;

    this.#connections.set(endpoint, connection);
    this.#asking.add(endpoint);

    connection.ask(methods.status, {}, (error, status) => {
      this.#asking.delete(endpoint);

      if (error) {
        connection.diagnose(error);
      }

      if (!this.#isClosed) {
        this.add(endpoint, status, askedAt);
      }
    });
  }

  add(endpoint: string, status: StatusResponse | undefined, askedAt: number): void {
    const isReady = status?.state === 'ready';
    const stated = status?.site?.settings && status.site;
    // A member that is not ready may only have yet to load its link.
    const site = stated ?? (isReady ? undefined : this.of(endpoint)?.site);
    const group = status?.groupId || this.of(endpoint)?.group;
    const endedAt = performance.now();
    const readyAt = isReady ? endedAt : (this.of(endpoint)?.readyAt ?? -Infinity);
    const report = { endpoint, site, group, isReady, readyAt, askedAt, endedAt };

    this.#reports.set(endpoint, report);
    this.#onReport(report);
  }

  clear(): void {
    this.#reports.clear();
  }

  close(): void {
    this.#isClosed = true;

    for (const connection of this.#connections.values()) {
      connection.drop(closed());
    }
  }
}
