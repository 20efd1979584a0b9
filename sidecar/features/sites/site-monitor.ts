import { z } from 'zod';
import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import { count } from '../../base/log-id.ts';
import type { Messaging } from '../../shard/capabilities/messaging.ts';
import type { Shard } from '../../shard/shard.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import { isNewer } from '../../state/history/lineage.ts';
import { originOf } from '../../state/history/transaction-record.ts';
import type { Channel } from '../../transport/router.ts';
import { followCommand } from './commands.ts';
import { type Greeting, greetingSchema, type SiteClient } from './exchange.ts';
import { objectionToFollowing } from './site-link.ts';
import type { PeerSiteStatus } from './status.ts';

const maxProblemLength = 1024;

const peerSchema = z.object({
  site: z.string().max(63),
  reachable: z.boolean(),
  problem: z.string().max(maxProblemLength),
  state: z.string().max(32),
  lagMs: count,
});

const newsSchema = z.object({ lagMs: count, peers: z.array(peerSchema).max(limits.maxSites) });

interface Sighting extends PeerSiteStatus {
  /** When `lagMs` was right. */
  readonly atMs: number;
}

/**
 * Knows how the other sites are, and how far behind this one is. The leader finds out, has the site follow
 * any newer term that it hears of, and tells the other members, so that each can answer for the site.
 */
export class SiteMonitor {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly messaging: Messaging;
  private readonly client: SiteClient;
  /** What keeps this site from following the primary, in words. Empty if nothing does. */
  private readonly followingProblem: () => string;
  private readonly news: Channel<z.infer<typeof newsSchema>>;
  private readonly sightings = new Map<string, Sighting>();
  private readonly asking = new Set<string>();
  private levelAtMs: number;
  private toldAtMs = Number.NEGATIVE_INFINITY;
  private greetsAtMs = 0;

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
    this.levelAtMs = clock.now();
    this.news = messaging.channel('site-news', 'control', newsSchema, (from, news) => {
      if (from === messaging.leader) {
        this.toldAtMs = clock.now();
        this.levelAtMs = clock.now() - news.lagMs;
        this.sightings.clear();

        for (const peer of news.peers) {
          this.sightings.set(peer.site, { ...peer, atMs: clock.now() });
        }
      }
    });

    pulse.beat.listen(() => this.beat());
  }

  get lagMs(): number {
    const { context, shard } = this;
    const { link } = shard.history.metadata;
    const nowMs = context.clock.now();
    // Between the leader's reports, another member takes the lag to be as it was.
    const isFresh = !shard.isLeader && nowMs - this.toldAtMs < context.tuning.leaderlessMs;

    return link?.phase === 'primary'
      ? 0
      : Math.max(0, Math.round((isFresh ? this.toldAtMs : nowMs) - this.levelAtMs));
  }

  noteLevel(atMs: number): void {
    this.levelAtMs = Math.max(this.levelAtMs, atMs);
  }

  greeting(link: LinkState): Greeting {
    return { terms: termsOf(link), lineage: link.target, phase: link.phase, lagMs: this.lagMs };
  }

  peers(link: LinkState): PeerSiteStatus[] {
    const nowMs = this.context.clock.now();

    return link.settings.peers.map((site) => {
      const { atMs, ...peer } = this.sightings.get(site) ?? unseen(site, nowMs);

      return peer.reachable ? peer : { ...peer, lagMs: Math.round(peer.lagMs + nowMs - atMs) };
    });
  }

  private beat(): void {
    const { context, shard } = this;
    const { link } = shard.history.metadata;
    const { members, selfId } = this.messaging;
    const nowMs = context.clock.now();

    if (link === undefined || link.phase === 'primary') {
      this.levelAtMs = nowMs;
    }

    if (link === undefined || !shard.isLeader) {
      return;
    }

    const others = members.map(({ id }) => id).filter((id) => id !== selfId);

    this.news.sendToAll(others, { lagMs: this.lagMs, peers: this.peers(link) });

    if (nowMs >= this.greetsAtMs) {
      this.greetsAtMs = nowMs + context.tuning.siteGreetingMs;

      for (const site of link.settings.peers.filter((peer) => !this.asking.has(peer))) {
        this.greet(site);
      }
    }
  }

  private greet(site: string): void {
    const { clock, logger } = this.context;

    this.asking.add(site);
    this.client.ask(site, { kind: 'greet' }, greetingSchema, (answer) => {
      const last = this.sightings.get(site) ?? unseen(site, clock.now());
      const problem = (
        answer instanceof Failure ? answer.message : this.consider(site, answer)
      ).slice(0, maxProblemLength);

      if (problem !== last.problem) {
        logger[problem ? 'warn' : 'info'](
          { site, cause: problem },
          problem ? 'a site is out of touch' : 'a site is in touch',
        );
      }

      this.asking.delete(site);
      this.sightings.set(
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

  /** Returns what is wrong, in words, or nothing. */
  private consider(site: string, { terms, lineage }: Greeting): string {
    const { shard } = this;
    const { link } = shard.history.metadata;

    if (link === undefined || lineage.length === 0) {
      return '';
    }

    const objection = shard.guard(() => objectionToFollowing(shard.history, link, lineage));

    if (objection !== undefined) {
      return objection instanceof Failure ? objection.message : `It is not followed: ${objection}.`;
    }

    if (isNewer(lineage, link.target)) {
      // If this fails, the next greeting leads here again.
      shard.propose(followCommand, { lineage }, () => {});
    }

    const term = link.target.at(-1);

    if (term?.primary === link.settings.site && link.phase !== 'primary' && term.id !== link.bid) {
      return 'It takes this site for the primary, which has lost that term. Promote a site by force.';
    }

    if (term?.primary === site && this.followingProblem() !== '') {
      return this.followingProblem();
    }

    return terms === termsOf(link)
      ? ''
      : 'Its mode, homes or topics differ from those of this site.';
  }
}

function termsOf({ settings: { mode, homes, topics } }: LinkState): string {
  const sorted = (items: readonly unknown[]): string[] =>
    items.map((item) => JSON.stringify(item)).sort();

  return originOf(JSON.stringify([mode, sorted(homes), sorted(topics)]));
}

function unseen(site: string, atMs: number): Sighting {
  return { site, reachable: false, problem: 'It has not answered yet.', state: '', lagMs: 0, atMs };
}
