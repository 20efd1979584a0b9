/**
 * Decides which site a client is at, if its endpoints are of several. The client moves as a whole,
 * so that its tokens are of one site and its reads see its writes. It moves for two reasons only:
 * it needs the primary, or its site is down. It never moves to a site whose primary generation is
 * below one that it has heard of, so two sites that both claim to be primary cannot make it bounce.
 *
 * All of this is learned from `Status`. While a client of several endpoints knows of no link, it
 * only asks its own member now and then, since the group may be linked later.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import type { StatusResponse } from '../../proto/generated/quorate/v1/admin.ts';
import { type Budget, checkBudget } from '../base/budget.ts';
import type { AttemptFailure } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import type { Connection } from './connection.ts';
import { MergeProgress } from './merge-progress.ts';
import { type SiteReport, SiteReports, siteName } from './site-reports.ts';
import type { SiteNeed } from './wire.ts';

/** With `nowhere` there is no better site to wait for: send the call, and a refusal is final. */
export type Route = 'here' | 'wait' | 'nowhere';

export interface SiteHost {
  readonly endpoints: readonly string[];
  current(): string;
  connect(endpoint: string): Connection;
  moveTo(endpoint: string): void;
  /** Called once each report has been acted on. */
  reported(report: SiteReport): void;
}

export const noPrimary: AttemptFailure = {
  code: 'WRONG_SITE',
  message: 'The client has found no primary site that it can move to',
};

/** A refusal with a key is about that key's home site, and the primary would be no better. */
export function asksForPrimary({ code, key }: AttemptFailure): boolean {
  return code === 'WRONG_SITE' && key === undefined;
}

export class SiteTracker {
  /** Whether the group is linked, and the client's endpoints may be of several sites. */
  isOn = false;
  /** How often the client has changed site. */
  moves = 0;

  readonly #host: SiteHost;
  readonly #reports: SiteReports;
  readonly #writers: (() => boolean)[] = [];
  #isOneSite: boolean;
  /** The endpoints of other groups, as they were when the client's own was unlinked. */
  #formerSites = new Set<string>();
  /** The client's member was not ready when it last said that it has no link. */
  #isUnsure = false;
  #isActiveMode = false;
  /** Set by the first call that needs the primary, and for good. */
  #followsPrimary = false;
  #isAtPrimary = false;
  /** Set while the client waits for its writes to be merged, so as to move to the primary. */
  #leaving: MergeProgress | undefined;
  /** The primary is in reach of the client, but not of the site that has the client's writes. */
  #isCutOff = false;
  #refusal = { endpoint: '', at: -Infinity };
  #wroteAt = -Infinity;
  #checkedAt = -Infinity;
  #surveyedAt = -Infinity;
  #searchingSince = 0;

  constructor(host: SiteHost) {
    this.#host = host;
    this.#isOneSite = host.endpoints.length === 1;
    this.#reports = new SiteReports(host.connect, (report) => this.#onReport(report));
  }

  get current(): string | undefined {
    return this.of(this.#host.current());
  }

  /** Whether a site may refuse one write and take the next. */
  get refusesSomeWrites(): boolean {
    return this.isOn && this.#isActiveMode;
  }

  of(endpoint: string): string | undefined {
    return siteName(this.#reports.of(endpoint));
  }

  /** Whether the client may fail over to the endpoint without changing site. */
  isHere(endpoint: string): boolean {
    return this.isOn
      ? this.current === undefined || this.of(endpoint) === this.current
      : !this.#formerSites.has(endpoint);
  }

  /** Takes the status that `connect` got. */
  begin(status: StatusResponse): void {
    this.#checkedAt = performance.now();
    this.#reports.add(this.#host.current(), status, this.#checkedAt);

    // A member that is not ready may have yet to learn of its link.
    if (this.#mayBeLinked && this.#isUnsure) {
      this.survey();
    }
  }

  addWriter(hasWritesInFlight: () => boolean): void {
    this.#writers.push(hasWritesInFlight);
  }

  wrote(): void {
    if (!this.#isOneSite) {
      this.#wroteAt = performance.now();
    }
  }

  /** Whether a call may be sent now. A caller that is told to wait asks again shortly. */
  route(need: SiteNeed): Route {
    if (!this.isOn) {
      return 'nowhere';
    }

    if (need === 'writable' && this.#isActiveMode && this.#leaving === undefined) {
      return 'here';
    }

    // If the endpoints turn out to be of one site, writes need not wait for one another.
    if (!this.#followsPrimary && this.#isActiveMode) {
      this.survey();
    }

    this.#followsPrimary = true;

    if (this.#isAtPrimary) {
      return 'here';
    }

    this.survey();

    return this.#isPrimaryOutOfReach() ? 'nowhere' : 'wait';
  }

  async reach(need: SiteNeed, budget: Budget): Promise<Route> {
    while (true) {
      const route = this.route(need);

      if (route !== 'wait') {
        return route;
      }

      await pause(budget);
    }
  }

  /** As `reach`, but gives up if no site is the primary, for a call that may turn out only to read. */
  async approach(budget: Budget): Promise<void> {
    while (this.route('writable') === 'wait' && !this.#hasHeardAll) {
      await pause(budget);
    }
  }

  /** Notes that the endpoint's site is not the primary. False if the client has no other site. */
  refusedAt(endpoint: string): boolean {
    if (this.#isOneSite) {
      return false;
    }

    if (this.isHere(endpoint)) {
      this.#refusal = { endpoint, at: performance.now() };
      this.#isAtPrimary = false;
    }

    this.isOn = true;

    return true;
  }

  /**
   * Called as the client is used, to notice a new primary before a write is refused. A primary that
   * is cut off from another site may have been replaced without knowing, and refuses nothing.
   */
  check(): void {
    if (this.#mayBeLinked) {
      this.#checkForLink();
    }

    if (!this.isOn || !(this.#followsPrimary || this.moves > 0)) {
      return;
    }

    const now = performance.now();

    if (now - this.#checkedAt < tuning.siteCheckMs) {
      return;
    }

    const current = this.#host.current();
    const isSettled =
      this.#isAtPrimary && this.moves === 0 && !missesPeer(this.#reports.of(current));

    this.#checkedAt = now;

    for (const endpoint of isSettled ? [current] : this.#host.endpoints) {
      this.#reports.ask(endpoint);
    }
  }

  /** Asks every endpoint. The longer that a search goes on, the less often it does so. */
  survey(): void {
    const now = performance.now();
    const gapMs = Math.min((now - this.#searchingSince) / 10, tuning.maxSurveyGapMs);

    if (now - this.#surveyedAt > 2 * tuning.maxSurveyGapMs) {
      this.#searchingSince = now;
    } else if (now - this.#surveyedAt < Math.max(gapMs, tuning.sitePollMs)) {
      return;
    }

    this.#surveyedAt = now;

    for (const endpoint of this.#host.endpoints) {
      this.#reports.ask(endpoint);
    }
  }

  /**
   * Where a stream that has been reading from `endpoint` can go on at that site, which the client
   * has left. Undefined if the site would not get the events: it is down or has been replaced, or
   * the topic is not replicated.
   */
  remainNear(endpoint: string, topic: string | undefined): string | undefined {
    const own = this.#reports.of(endpoint);
    const topics = own?.site?.settings?.topics ?? [];

    if (own?.site === undefined || this.isHere(endpoint)) {
      return undefined;
    }

    const members = [own, ...this.#reports.all.filter((each) => siteName(each) === siteName(own))];
    const member = members.find((each) => this.#isUsable(each))?.endpoint;

    // No other site takes writes, so nothing is missed by waiting for this one to return.
    if (!this.#isActiveMode && this.#isPrimary(own)) {
      return member ?? endpoint;
    }

    return topic === undefined || topics.some((pattern) => matches(pattern, topic))
      ? member
      : undefined;
  }

  close(): void {
    this.isOn = false;
    this.#reports.close();
  }

  get #mayBeLinked(): boolean {
    return !this.isOn && !this.#isOneSite;
  }

  #checkForLink(): void {
    const now = performance.now();

    if (now - this.#checkedAt >= (this.#isUnsure ? tuning.siteCheckMs : tuning.linkCheckMs)) {
      this.#checkedAt = now;
      this.#reports.ask(this.#host.current());
    }
  }

  get #hasHeardAll(): boolean {
    return this.#reports.fresh.length === this.#host.endpoints.length;
  }

  /**
   * A restore starts the terms again, so a ready member speaks for those of its site that are down,
   * once it has had time to catch up with them.
   */
  get #newestTerm(): number {
    const { all } = this.#reports;
    const isOutdated = (report: SiteReport): boolean =>
      !report.isReady &&
      all.some(
        (each) =>
          each.isReady &&
          siteName(each) === siteName(report) &&
          each.askedAt > report.readyAt + tuning.siteCatchUpMs,
      );
    const current = all.filter((each) => !isOutdated(each));

    return Math.max(0, ...current.map(({ site }) => site?.term ?? 0));
  }

  #isUsable({ isReady, site }: SiteReport): boolean {
    return isReady && site !== undefined && site.term >= this.#newestTerm;
  }

  #isPrimary(report: SiteReport): boolean {
    const { endpoint, at } = this.#refusal;
    const isRefuted = report.askedAt < at && siteName(report) === this.of(endpoint);

    return report.site?.state === 'primary' && report.site.term >= this.#newestTerm && !isRefuted;
  }

  /** An endpoint that has never answered counts as another site only if two sites have answered. */
  #isPrimaryOutOfReach(): boolean {
    const { all } = this.#reports;
    const names = new Set(all.map(siteName));
    const primary = all.find(({ site }) => site?.term === this.#newestTerm)?.site?.primary;
    const mayBeListed = names.delete(undefined) || names.has(primary);

    // Writes keep their order, so waiting for a lost primary would hold up an active site's own.
    const isLost =
      this.#isActiveMode && !all.some((each) => siteName(each) === primary && each.isReady);

    return this.#isCutOff || (this.#hasHeardAll && (names.size < 2 || !mayBeListed || isLost));
  }

  #onReport(report: SiteReport): void {
    if (this.#mayBeLinked) {
      this.isOn = report.site !== undefined && !this.#formerSites.has(report.endpoint);
      this.#isUnsure = report.endpoint === this.#host.current() ? !report.isReady : this.#isUnsure;

      if (!this.isOn) {
        this.#reports.clear();
      } else if (report.endpoint !== this.#host.current()) {
        this.#reports.ask(this.#host.current());
      }
    }

    if (this.isOn) {
      const wasAtPrimary = this.#isAtPrimary;

      this.#decide(report);
      this.#host.reported(report);

      if (wasAtPrimary && !this.#isAtPrimary && this.#followsPrimary) {
        this.survey();
      }
    }
  }

  #decide(report: SiteReport): void {
    const { all, fresh } = this.#reports;
    const own = this.#reports.of(this.#host.current());
    const name = siteName(own);
    const others = fresh.filter((each) => siteName(each) !== name && this.#isUsable(each));
    const primary = others.find((each) => this.#isPrimary(each));
    const isDown =
      this.#hasHeardAll && !fresh.some((each) => siteName(each) === name && each.isReady);

    // A new client asks the other sites before it writes at a primary that may have been replaced.
    const isUnconfirmed =
      this.#wroteAt === -Infinity && all.length < this.#host.endpoints.length && missesPeer(own);

    this.#isActiveMode = (own?.site ?? report.site)?.settings?.mode === 'active';
    // The client may have written before it knew of the link.
    this.#followsPrimary ||= own?.site?.settings?.mode === 'standby' && this.#wroteAt > -Infinity;
    this.#isAtPrimary =
      !isUnconfirmed && all.some((each) => siteName(each) === name && this.#isPrimary(each));
    this.#isCutOff = false;

    if (own === undefined) {
      return;
    }

    if (primary !== undefined && this.#followsPrimary && !this.#isAtPrimary) {
      if (isDown || this.#hasMerged(own, report, primary)) {
        this.#moveTo(primary);
      }

      return;
    }

    const refuge = isDown ? (primary ?? others.find((each) => this.#mayServe(each))) : undefined;

    this.#leaving = undefined;

    if (refuge !== undefined) {
      this.#moveTo(refuge);
    } else if (name === undefined && own.isReady && this.#hasHeardAll && primary === undefined) {
      // The group is not linked, or no longer. Any other group now has data of its own.
      const foreign = all.filter(({ group = own.group }) => group !== own.group);

      this.#formerSites = new Set(foreign.map(({ endpoint }) => endpoint));
      this.isOn = false;
      this.#reports.clear();
    } else if (name !== undefined && this.#host.endpoints.every((each) => this.of(each) === name)) {
      this.isOn = false;
      this.#isOneSite = true;
      this.#formerSites.clear();
    }
  }

  /** A standby is no use to a client whose own writes it may lack. */
  #mayServe({ site, askedAt }: SiteReport): boolean {
    const isFollowing = site?.state === 'following';

    return isFollowing && (this.#isActiveMode || askedAt - site.lagMs > this.#wroteAt);
  }

  /**
   * Whether the primary has the client's writes. In `standby` mode a switchover sees to that. An
   * active site sends them later, and writes made at the primary meanwhile would overtake them.
   */
  #hasMerged(own: SiteReport, report: SiteReport, primary: SiteReport): boolean {
    const isWriting = this.#writers.some((hasWritesInFlight) => hasWritesInFlight());

    if (!this.#isActiveMode || (this.#wroteAt === -Infinity && !isWriting)) {
      return true;
    }

    const link = own.site?.peers.find(({ site }) => site === siteName(primary));

    this.#isCutOff = link?.reachable === false && own.site?.unmerged !== 0;

    if (this.#isCutOff) {
      this.#leaving = undefined;

      return false;
    }

    if (this.#leaving === undefined || isWriting || own.askedAt <= this.#wroteAt) {
      this.#leaving = new MergeProgress();
    } else if (report === own && own.isReady) {
      this.#leaving.add(own);
    }

    return this.#leaving.isDone;
  }

  #moveTo(report: SiteReport): void {
    this.moves += 1;
    this.#leaving = undefined;
    this.#isCutOff = false;
    this.#isAtPrimary = this.#isPrimary(report);
    this.#host.moveTo(report.endpoint);
  }
}

async function pause(budget: Budget): Promise<void> {
  await sleep(tuning.sitePollMs);
  checkBudget(budget, noPrimary);
}

function missesPeer(report: SiteReport | undefined): boolean {
  return report?.site?.peers.some(({ reachable }) => !reachable) ?? false;
}

function matches(pattern: string, topic: string): boolean {
  return pattern.endsWith('*') ? topic.startsWith(pattern.slice(0, -1)) : pattern === topic;
}
