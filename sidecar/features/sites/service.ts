import type { Context } from '../../base/context.ts';
import type { RelayedRequest } from '../../base/environment.ts';
import type { Reply } from '../../base/failure.ts';
import type { Messaging, SiteMessaging } from '../../shard/capabilities/messaging.ts';
import { textOf } from '../../shard/requests/checks.ts';
import type { Shard } from '../../shard/shard.ts';
import type { ConditionWaiter } from '../../shard/subscriptions/condition-waiter.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import { generationNumber } from '../../state/history/lineage.ts';
import type { MergeSender, SendMerge } from '../../state/history/merge-batch.ts';
import { CommitPusher } from './commit-pusher.ts';
import { SiteClient, type SiteSummary } from './exchange.ts';
import { Lag } from './lag.ts';
import { Linking } from './linking.ts';
import { createMergeSender } from './merge-sender.ts';
import { Promoter } from './promoter.ts';
import { SiteFollower } from './site-follower.ts';
import { SiteMonitor, type SiteMonitorParts } from './site-monitor.ts';
import { SiteServer } from './site-server.ts';
import type { LinkSettings, SiteStatus } from './status.ts';

export interface SiteServiceParts extends Pick<SiteMonitorParts, 'procedures'> {
  readonly waiter: ConditionWaiter;
  readonly messaging: Messaging;
  readonly mergeHere: SendMerge;
}

/**
 * Multi-site replication: serves the admin requests for it, and starts the follower, the commit
 * pusher, the monitor and the server for other sites.
 */
export class SiteService {
  /** Lets other features send and handle requests between sites. */
  readonly messaging: SiteMessaging;
  readonly mergeSender: MergeSender;
  private readonly shard: Shard;
  private readonly monitor: SiteMonitor;
  private readonly server: SiteServer;
  private readonly linking: Linking;
  private readonly promoter: Promoter;

  constructor(context: Context, shard: Shard, parts: SiteServiceParts) {
    const { waiter, messaging, mergeHere, procedures } = parts;
    const client = new SiteClient(context, shard);
    const lag = new Lag(context.clock, shard);
    const followingProblem = (): string => follower.problem;
    const monitor = new SiteMonitor(context, shard, {
      messaging,
      client,
      lag,
      followingProblem,
      procedures,
    });
    const summary = (link: LinkState): SiteSummary => monitor.summary(link);
    const server = new SiteServer(context, shard, { summary, mergeHere });
    const follower = new SiteFollower(context, shard, client, (atMs) => lag.noteCaughtUp(atMs));

    this.shard = shard;
    this.monitor = monitor;
    this.server = server;
    this.linking = new Linking(context, shard, client);
    this.promoter = new Promoter(context, shard, client, waiter);
    this.mergeSender = createMergeSender(shard, client, mergeHere, context.tuning.maxBatchBytes);
    this.messaging = { ask: client.ask.bind(client), handle: server.handle.bind(server) };

    new CommitPusher(context, shard, client, this.mergeSender);
  }

  status(): SiteStatus | undefined {
    const { shard } = this;
    const { history } = shard;
    const { link } = history.metadata;

    return (
      link && {
        settings: { ...link.settings, topics: link.settings.topics.map(textOf) },
        state: link.phase,
        primary: link.target.at(-1)?.primary ?? '',
        term: generationNumber(link.target),
        position: history.metadata.position,
        lagMs: this.monitor.lagMs,
        unmerged: history.metadata.outbox.size,
        messageGaps: link.messageGaps,
        isReset: link.isReset,
        peers: this.monitor.peers(link),
      }
    );
  }

  /** Answers a request from another site. A pull may be held for a fraction of a second. */
  exchange(dispatch: RelayedRequest, reply: Reply<Buffer>): void {
    this.server.answer(dispatch, reply);
  }

  /** Links this group to other sites, or changes its settings. Undefined unlinks it. */
  link(asked: LinkSettings | undefined, reply: Reply<undefined>): void {
    this.linking.link(asked, reply);
  }

  reset(reply: Reply<undefined>): void {
    this.linking.reset(reply);
  }

  /** Replies with the number of the new primary generation. */
  promote(force: boolean, generation: number, reply: Reply<number>): void {
    if (force) {
      this.promoter.force(generation, reply);
    } else {
      this.promoter.switchOver(generation, reply);
    }
  }
}
