import { z } from 'zod';
import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import { count } from '../../base/log-id.ts';
import type { Channel, Messaging } from '../../shard/capabilities/messaging.ts';
import type { Shard } from '../../shard/shard.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import { isNewer } from '../../state/history/lineage.ts';
import { originOf } from '../../state/history/transaction-record.ts';
import { followCommand } from './commands.ts';
import { type SiteClient, type SiteSummary, siteSummarySchema } from './exchange.ts';
import { whyNotFollow } from './site-link.ts';
import type { PeerSiteStatus } from './status.ts';

const maxProblemLength = 1024;

const peerSchema = z.object({
  site: z.string().max(63),
  reachable: z.boolean(),
  problem: z.string().max(maxProblemLength),
  state: z.string().max(32),
  lagMs: count,
});

const reportSchema = z.object({ lagMs: count, peers: z.array(peerSchema).max(limits.maxSites) });

interface ProbeResult extends PeerSiteStatus {
  /** When `lagMs` was measured. */
  readonly atMs: number;
}

/**
 * Tracks the state of the other sites and this site's replication lag. The leader probes each peer,
 * proposes to follow any newer primary generation that it finds, and reports to the other members,
 * so that each of them can serve the site's status.
 */
export class SiteMonitor {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly messaging: Messaging;
  private readonly client: SiteClient;
  /** Why this site cannot follow the primary, for people. Empty if it can. */
  private readonly followingProblem: () => string;
  private readonly report: Channel<z.infer<typeof reportSchema>>;
  private readonly probeResults = new Map<string, ProbeResult>();
  private readonly probing = new Set<string>();
  private caughtUpAtMs: number;
  private reportedAtMs = Number.NEGATIVE_INFINITY;
  private nextProbeAtMs = 0;

  constructor(
    context: Context,
    shard: Shard,
    messaging: Messaging,
    client: SiteClient,
    followingProblem: () => string,
  ) {
    const { clock, pulse } = context;

    this.context = context;
    this.shard = shard;
    this.messaging = messaging;
    this.client = client;
    this.followingProblem = followingProblem;
    this.caughtUpAtMs = clock.now();
    this.report = messaging.channel('site-news', 'control', reportSchema, (from, report) => {
      if (from === messaging.leader) {
        this.reportedAtMs = clock.now();
        this.caughtUpAtMs = clock.now() - report.lagMs;
        this.probeResults.clear();

        for (const peer of report.peers) {
          this.probeResults.set(peer.site, { ...peer, atMs: clock.now() });
        }
      }
    });

    pulse.beat.listen(() => this.beat());
  }

  get lagMs(): number {
    const { context, shard } = this;
    const { link } = shard.history.metadata;
    const nowMs = context.clock.now();
    // Between the leader's reports, other members assume that the lag has not changed.
    const isFresh = !shard.isLeader && nowMs - this.reportedAtMs < context.tuning.leaderlessMs;

    return link?.phase === 'primary'
      ? 0
      : Math.max(0, Math.round((isFresh ? this.reportedAtMs : nowMs) - this.caughtUpAtMs));
  }

  noteCaughtUp(atMs: number): void {
    this.caughtUpAtMs = Math.max(this.caughtUpAtMs, atMs);
  }

  summary(link: LinkState): SiteSummary {
    return {
      terms: settingsDigestOf(link),
      lineage: link.target,
      phase: link.phase,
      lagMs: this.lagMs,
    };
  }

  peers(link: LinkState): PeerSiteStatus[] {
    const nowMs = this.context.clock.now();

    return link.settings.peers.map((site) => {
      const { atMs, ...peer } = this.probeResults.get(site) ?? notProbedYet(site, nowMs);

      return peer.reachable ? peer : { ...peer, lagMs: Math.round(peer.lagMs + nowMs - atMs) };
    });
  }

  private beat(): void {
    const { context, shard } = this;
    const { link } = shard.history.metadata;
    const { members, selfId } = this.messaging;
    const nowMs = context.clock.now();

    if (link === undefined || link.phase === 'primary') {
      this.caughtUpAtMs = nowMs;
    }

    if (link === undefined || !shard.isLeader) {
      return;
    }

    const others = members.map(({ id }) => id).filter((id) => id !== selfId);

    this.report.sendToAll(others, { lagMs: this.lagMs, peers: this.peers(link) });

    if (nowMs >= this.nextProbeAtMs) {
      this.nextProbeAtMs = nowMs + context.tuning.siteGreetingMs;

      for (const site of link.settings.peers.filter((peer) => !this.probing.has(peer))) {
        this.probe(site);
      }
    }
  }

  private probe(site: string): void {
    const { clock, logger } = this.context;

    this.probing.add(site);
    this.client.ask(site, { kind: 'greet' }, siteSummarySchema, (answer) => {
      const last = this.probeResults.get(site) ?? notProbedYet(site, clock.now());
      const problem = (
        answer instanceof Failure ? answer.message : this.handleSummary(site, answer)
      ).slice(0, maxProblemLength);

      if (problem !== last.problem) {
        logger[problem ? 'warn' : 'info'](
          { site, cause: problem },
          problem ? 'a site is out of touch' : 'a site is in touch',
        );
      }

      this.probing.delete(site);
      this.probeResults.set(
        site,
        answer instanceof Failure
          ? { ...last, reachable: false, problem }
          : {
              site,
              reachable: true,
              problem,
              state: answer.phase,
              lagMs: answer.lagMs,
              atMs: clock.now(),
            },
      );
    });
  }

  /**
   * Follows the peer's lineage if it is newer. Returns a problem for people, or an empty string.
   */
  private handleSummary(site: string, { terms, lineage }: SiteSummary): string {
    const { shard } = this;
    const { link } = shard.history.metadata;

    if (link === undefined || lineage.length === 0) {
      return '';
    }

    const objection = shard.guard(() => whyNotFollow(shard.history, link, lineage));

    if (objection !== undefined) {
      return objection instanceof Failure ? objection.message : `It is not followed: ${objection}.`;
    }

    if (isNewer(lineage, link.target)) {
      // If the proposal fails, the next probe repeats it.
      shard.propose(followCommand, { lineage }, () => {});
    }

    const generation = link.target.at(-1);

    if (
      generation?.primary === link.settings.site &&
      link.phase !== 'primary' &&
      generation.id !== link.bid
    ) {
      return 'It takes this site for the primary, which has lost that term. Promote a site by force.';
    }

    if (generation?.primary === site && this.followingProblem() !== '') {
      return this.followingProblem();
    }

    return terms === settingsDigestOf(link)
      ? ''
      : 'Its mode, homes or topics differ from those of this site.';
  }
}

function settingsDigestOf({ settings: { mode, homes, topics } }: LinkState): string {
  const sorted = (items: readonly unknown[]): string[] =>
    items.map((item) => JSON.stringify(item)).sort();

  return originOf(JSON.stringify([mode, sorted(homes), sorted(topics)]));
}

function notProbedYet(site: string, atMs: number): ProbeResult {
  return { site, reachable: false, problem: 'It has not answered yet.', state: '', lagMs: 0, atMs };
}
