import { z } from 'zod';
import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import { limits, unknownLagMs } from '../../base/limits.ts';
import { count } from '../../base/log-id.ts';
import type { Channel, Messaging } from '../../shard/capabilities/messaging.ts';
import type { Shard } from '../../shard/shard.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import { areRelated, generationName, isNewer } from '../../state/history/lineage.ts';
import { followCommand, successorSeenCommand } from './commands.ts';
import { leads, type SiteClient, type SiteSummary, siteSummarySchema } from './exchange.ts';
import type { Lag } from './lag.ts';
import { hasHadWrites, needsReset, shouldGiveWay, whyNotFollow } from './may-follow.ts';
import {
  type Definitions,
  definitionsOf,
  problemWith,
  settingsDigestOf,
  warningAbout,
} from './peer-problems.ts';
import type { PeerSiteStatus } from './status.ts';

const maxProblemLength = 1024;
const followsAnother = 'It is not known to follow the same primary as this site.';

const peerSchema = z.object({
  site: z.string().max(63),
  reachable: z.boolean(),
  problem: z.string().max(maxProblemLength),
  state: z.string().max(32),
  lagMs: count,
  warning: z.string().max(maxProblemLength).default(''),
});

const reportSchema = z.object({
  lagMs: count,
  /** The generation that `lagMs` was measured against. The first release does not say. */
  term: z.string().optional(),
  /** The leader's position, for which `lagMs` holds. The first release leaves it out. */
  position: count.default(0),
  peers: z.array(peerSchema).max(limits.maxSites),
});

export interface SiteMonitorParts {
  readonly messaging: Messaging;
  readonly client: SiteClient;
  readonly lag: Lag;
  /** Why this site cannot follow the primary, for people. Empty if it can. */
  followingProblem(): string;
  procedures(): readonly { readonly name: string; readonly hash: string }[];
}

interface ProbeResult extends PeerSiteStatus {
  /** When `lagMs` was measured. */
  readonly atMs: number;
  /** The primary generation that the site followed then. Empty if it had none, or did not say. */
  readonly generation: string;
}

/**
 * Tracks the state of the other sites and this site's replication lag. The leader probes each peer,
 * proposes to follow any newer primary generation that it finds, and reports to the other members,
 * so that each of them can serve the site's status.
 */
export class SiteMonitor {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly parts: SiteMonitorParts;
  private readonly report: Channel<z.infer<typeof reportSchema>>;
  private readonly probeResults = new Map<string, ProbeResult>();
  /** By site: the root of the lineage that it last reported itself the primary of. */
  private readonly ledRoots = new Map<string, string | undefined>();
  private readonly probing = new Set<string>();
  private nextProbeAtMs = 0;

  constructor(context: Context, shard: Shard, parts: SiteMonitorParts) {
    const { clock, pulse } = context;
    const { messaging, lag } = parts;

    this.context = context;
    this.shard = shard;
    this.parts = parts;
    this.report = messaging.channel('site-news', 'control', reportSchema, (from, report) => {
      if (from !== messaging.leader) {
        return;
      }

      lag.noteReport(report);
      this.probeResults.clear();

      for (const peer of report.peers) {
        this.probeResults.set(peer.site, {
          ...peer,
          atMs: clock.now(),
          generation: report.term ?? '',
        });
      }
    });

    pulse.beat.listen(() => this.beat());
  }

  get lagMs(): number {
    const { context, shard } = this;
    const { reportedAtMs } = this.parts.lag;
    const nowMs = context.clock.now();
    // Between the leader's reports, other members assume that the lag has not changed.
    const isFresh = !shard.isLeader && nowMs - reportedAtMs < context.tuning.leaderlessMs;

    return this.parts.lag.at(isFresh ? reportedAtMs : nowMs);
  }

  summary(link: LinkState): SiteSummary {
    const { shard } = this;

    return {
      needsReset: shard.guard(() => needsReset(shard.history, link)) === true,
      hasWrites: link.lineage.length > 0 && shard.guard(() => hasHadWrites(shard.history)) === true,
      terms: settingsDigestOf(link),
      lineage: link.target,
      phase: link.phase,
      lagMs: this.lagMs,
      definitions: this.definitions,
    };
  }

  peers(link: LinkState): PeerSiteStatus[] {
    const { clock, tuning } = this.context;
    const nowMs = clock.now();

    return link.settings.peers.map((site) => {
      const { atMs, generation, ...peer } =
        this.probeResults.get(site) ?? notProbedYet(site, nowMs);
      const ageMs = nowMs - atMs;

      if (peer.reachable && ageMs <= 2 * tuning.siteGreetingMs + tuning.leaderlessMs) {
        // This site may have turned to another primary since the peer answered.
        const isApart = generation !== '' && generation !== generationName(link.target);

        return isApart ? { ...peer, problem: peer.problem || followsAnother } : peer;
      }

      return {
        ...peer,
        reachable: false,
        problem: peer.reachable
          ? 'There is no recent news of it. The link is slow, or this site has no leader.'
          : peer.problem,
        lagMs: Math.min(unknownLagMs, Math.round(peer.lagMs + ageMs)),
      };
    });
  }

  private get definitions(): Definitions {
    return definitionsOf(this.parts.procedures(), this.shard.history.metadata.merging);
  }

  private beat(): void {
    const { context, shard } = this;
    const { link } = shard.history.metadata;
    const { members, selfId } = this.parts.messaging;
    const nowMs = context.clock.now();

    if (link === undefined || !shard.isLeader) {
      return;
    }

    const others = members.map(({ id }) => id).filter((id) => id !== selfId);

    this.report.sendToAll(others, {
      lagMs: this.lagMs,
      term: generationName(link.target),
      position: shard.history.metadata.position,
      peers: this.peers(link),
    });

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
    this.parts.client.ask(site, { kind: 'greet' }, siteSummarySchema, (answer) => {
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
              warning: warningAbout(answer, this.definitions),
              atMs: clock.now(),
              generation: generationName(answer.lineage),
            },
      );
    });
  }

  /** Call only if `whyNotFollow` has no objection. */
  private shouldFollow(link: LinkState, summary: SiteSummary): boolean {
    const { target, lineage: own } = link;
    const { lineage, phase } = summary;

    if (target.length === 0 || areRelated(target, lineage)) {
      return isNewer(lineage, target);
    }

    // When several sites are reset, one may hear from another of the history that both give up.
    const isTargetLed = this.ledRoots.get(target.at(-1)?.primary ?? '') === target[0]?.id;

    return own.length > 0 ? shouldGiveWay(link, summary) : phase === 'primary' && !isTargetLed;
  }

  /**
   * Follows the peer's lineage if it is newer. Returns a problem for people, or an empty string.
   */
  private handleSummary(site: string, summary: SiteSummary): string {
    const { lineage } = summary;
    const { shard } = this;
    const { link } = shard.history.metadata;

    this.ledRoots.set(site, summary.phase === 'primary' ? lineage[0]?.id : undefined);

    if (link === undefined || lineage.length === 0) {
      return summary.needsReset
        ? 'It holds data of its own, and follows only once it is reset.'
        : '';
    }

    const objection = shard.guard(() => whyNotFollow(shard.history, link, lineage));

    if (objection !== undefined) {
      return objection instanceof Failure ? objection.message : `It is not followed: ${objection}.`;
    }

    if (this.shouldFollow(link, summary)) {
      // If the proposal fails, the next probe repeats it.
      shard.propose(followCommand, { lineage }, () => {});
    }

    const term = generationName(link.target);

    if (link.awaitsSuccessor && leads(summary, term)) {
      shard.propose(successorSeenCommand, { term }, () => {});
    }

    return problemWith(site, summary, link, this.parts.followingProblem());
  }
}

function notProbedYet(site: string, atMs: number): ProbeResult {
  return {
    site,
    reachable: false,
    problem: 'It has not answered yet.',
    state: '',
    lagMs: unknownLagMs,
    warning: '',
    atMs,
    generation: '',
  };
}
