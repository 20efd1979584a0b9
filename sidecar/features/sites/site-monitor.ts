import { z } from 'zod';
import { Failure } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import { count } from '../../base/log-id.ts';
import type { PeerSiteStatus } from '../../services/sites/contract.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import type { Link } from '../../state/history/history-metadata.ts';
import { isNewer } from '../../state/history/lineage.ts';
import { originOf } from '../../state/history/transaction-record.ts';
import type { Channel } from '../../transport/router.ts';
import { ask, type Greeting, greetingSchema } from './exchange.ts';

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
  private readonly toolkit: Toolkit;
  private readonly news: Channel<z.infer<typeof newsSchema>>;
  private readonly sightings = new Map<string, Sighting>();
  private readonly asking = new Set<string>();
  private levelAtMs: number;
  private toldAtMs = Number.NEGATIVE_INFINITY;
  private greetsAtMs = 0;

  constructor(toolkit: Toolkit) {
    const { context, engine } = toolkit;
    const { clock, pulse } = context;

    this.toolkit = toolkit;
    this.levelAtMs = clock.now();
    this.news = engine.group.router.channel('site-news', 'control', newsSchema, (from, news) => {
      if (from === engine.group.leadership.leader) {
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
    const { context, link, engine } = this.toolkit;
    const nowMs = context.clock.now();
    // Between the leader's reports, another member takes the lag to be as it was.
    const isFresh =
      !engine.group.leadership.isLeader && nowMs - this.toldAtMs < context.tuning.leaderlessMs;

    return link?.phase === 'primary'
      ? 0
      : Math.max(0, Math.round((isFresh ? this.toldAtMs : nowMs) - this.levelAtMs));
  }

  noteLevel(atMs: number): void {
    this.levelAtMs = Math.max(this.levelAtMs, atMs);
  }

  greeting(link: Link): Greeting {
    return { terms: termsOf(link), lineage: link.target, phase: link.phase, lagMs: this.lagMs };
  }

  peers(link: Link): PeerSiteStatus[] {
    const nowMs = this.toolkit.context.clock.now();

    return link.settings.peers.map((site) => {
      const { atMs, ...peer } = this.sightings.get(site) ?? unseen(site, nowMs);

      return peer.reachable ? peer : { ...peer, lagMs: Math.round(peer.lagMs + nowMs - atMs) };
    });
  }

  private beat(): void {
    const { context, engine, link } = this.toolkit;
    const { leadership, membership } = engine.group;
    const nowMs = context.clock.now();

    if (link === undefined || link.phase === 'primary') {
      this.levelAtMs = nowMs;
    }

    if (link === undefined || !leadership.isLeader) {
      return;
    }

    const others = (membership.latest?.seats ?? [])
      .map(({ id }) => id)
      .filter((id) => id !== membership.selfId);

    this.news.sendToAll(others, { lagMs: this.lagMs, peers: this.peers(link) });

    if (nowMs >= this.greetsAtMs) {
      this.greetsAtMs = nowMs + context.tuning.siteGreetingMs;

      for (const site of link.settings.peers.filter((peer) => !this.asking.has(peer))) {
        this.greet(site);
      }
    }
  }

  private greet(site: string): void {
    const { toolkit } = this;
    const { clock, logger } = toolkit.context;

    this.asking.add(site);
    ask(toolkit, site, { kind: 'greet' }, greetingSchema, (answer) => {
      const last = this.sightings.get(site) ?? unseen(site, clock.now());
      const problem = (answer instanceof Failure ? answer.message : this.consider(answer)).slice(
        0,
        maxProblemLength,
      );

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
  private consider({ terms, lineage }: Greeting): string {
    const { toolkit } = this;
    const { link, engine } = toolkit;

    if (link === undefined || lineage.length === 0) {
      return '';
    }

    const { replica } = engine;
    const objection = replica.guard(() => replica.machine.annals.site.objectionTo(link, lineage));

    if (objection !== undefined) {
      return objection instanceof Failure ? objection.message : `It is not followed: ${objection}.`;
    }

    if (isNewer(lineage, link.target)) {
      // If this fails, the next greeting leads here again.
      toolkit.direct({ to: 'follow', lineage }, () => {});
    }

    const term = link.target.at(-1);

    if (term?.primary === link.settings.site && link.phase !== 'primary' && term.id !== link.bid) {
      return 'It takes this site for the primary, which has lost that term. Promote a site by force.';
    }

    return terms === termsOf(link)
      ? ''
      : 'Its mode, homes or topics differ from those of this site.';
  }
}

function termsOf({ settings: { mode, homes, topics } }: Link): string {
  const sorted = (items: readonly unknown[]): string[] =>
    items.map((item) => JSON.stringify(item)).sort();

  return originOf(JSON.stringify([mode, sorted(homes), sorted(topics)]));
}

function unseen(site: string, atMs: number): Sighting {
  return { site, reachable: false, problem: 'It has not answered yet.', state: '', lagMs: 0, atMs };
}
