import type { Context } from '../../base/context.ts';
import type { RelayedRequest } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Messaging, SiteMessaging } from '../../shard/capabilities/messaging.ts';
import { checkShape, checkTopic, textOf } from '../../shard/requests/checks.ts';
import { checked, Rejection } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import type { ConditionWaiter } from '../../shard/subscriptions/condition-waiter.ts';
import type { CommandOf } from '../../state/command.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import { generationName, generationNumber } from '../../state/history/lineage.ts';
import type { MergeSender, SendMerge } from '../../state/history/merge-batch.ts';
import { type SiteSettings, siteSettingsSchema } from '../../state/history/settings.ts';
import {
  followCommand,
  forcePromotionCommand,
  linkCommand,
  requestSwitchoverCommand,
  resetCommand,
  unlinkCommand,
} from './commands.ts';
import { CommitPusher } from './commit-pusher.ts';
import { SiteClient, type SiteSummary, siteSummarySchema } from './exchange.ts';
import { createMergeSender } from './merge-sender.ts';
import { SiteFollower } from './site-follower.ts';
import { SiteMonitor } from './site-monitor.ts';
import { SiteServer } from './site-server.ts';
import type { LinkSettings, SiteStatus } from './status.ts';

/** How long a switchover is waited for, in multiples of `requestMs`. */
const switchoverTimeouts = 4;

export interface SiteServiceParts {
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
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly waiter: ConditionWaiter;
  private readonly client: SiteClient;
  private readonly monitor: SiteMonitor;
  private readonly server: SiteServer;

  constructor(context: Context, shard: Shard, { waiter, messaging, mergeHere }: SiteServiceParts) {
    const client = new SiteClient(context.relay, shard);
    const monitor = new SiteMonitor(context, shard, messaging, client, () => follower.problem);
    const summary = (link: LinkState): SiteSummary => monitor.summary(link);
    const server = new SiteServer(context, shard, { summary, mergeHere });
    const follower: SiteFollower = new SiteFollower(context, shard, client, (atMs) =>
      monitor.noteCaughtUp(atMs),
    );

    this.context = context;
    this.shard = shard;
    this.waiter = waiter;
    this.client = client;
    this.monitor = monitor;
    this.server = server;
    this.mergeSender = createMergeSender(shard, client, mergeHere);
    this.messaging = { ask: client.ask.bind(client), handle: server.handle.bind(server) };

    new CommitPusher(context, shard, this.mergeSender);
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
    const { shard } = this;

    if (asked === undefined) {
      shard.propose(unlinkCommand, {}, reply);

      return;
    }

    const settings = checked(() => checkSettings(asked));

    if (settings instanceof Failure) {
      reply(settings);
    } else {
      shard.propose(linkCommand, { settings, id: this.context.random.id() }, reply);
    }
  }

  reset(reply: Reply<undefined>): void {
    this.shard.propose(resetCommand, {}, reply);
  }

  /** Replies with the number of the new primary generation. */
  promote(force: boolean, generation: number, reply: Reply<number>): void {
    const { shard } = this;
    const id = this.context.random.id();

    shard.propose<CommandOf<typeof forcePromotionCommand | typeof requestSwitchoverCommand>>(
      force ? forcePromotionCommand : requestSwitchoverCommand,
      { termNumber: generation, id },
      (failure) => {
        const { link } = shard.history.metadata;

        if (failure !== undefined) {
          reply(failure);
        } else if (
          link === undefined ||
          link.phase === 'primary' ||
          link.bid === link.target.at(-1)?.id
        ) {
          this.awaitTakeover(reply);
        } else {
          const { pulse, tuning } = this.context;

          this.askToYield({ ...link }, pulse.now() + switchoverTimeouts * tuning.requestMs, reply);
        }
      },
    );
  }

  /** Asks again, until `untilMs`, while the primary waits out the grace period of its leases. */
  private askToYield(link: LinkState, untilMs: number, reply: Reply<number>): void {
    const { clock, pulse, tuning } = this.context;
    const request = { kind: 'yield', term: generationName(link.target), id: link.bid } as const;

    this.client.ask(link.target.at(-1)?.primary ?? '', request, siteSummarySchema, (answer) => {
      if (!(answer instanceof Failure)) {
        this.shard.propose(followCommand, { lineage: answer.lineage }, () =>
          this.awaitTakeover(reply),
        );
      } else if (
        answer.reason === 'STILL_WAITING' &&
        pulse.now() < untilMs &&
        !this.shard.isDraining
      ) {
        clock.after(tuning.heartbeatMs, () => this.askToYield(link, untilMs, reply));
      } else {
        reply(answer);
      }
    });
  }

  private awaitTakeover(reply: Reply<number>): void {
    const { shard } = this;
    const maxWaitMs = switchoverTimeouts * this.context.tuning.requestMs;

    this.waiter.until(
      () => shard.history.metadata.link?.phase === 'primary',
      maxWaitMs,
      (isPrimary) => {
        if (isPrimary === true) {
          reply(generationNumber(shard.history.metadata.link?.target ?? []));
        } else {
          reply(
            isPrimary ||
              new Failure('NOT_READY', 'The switchover goes on: this site is still catching up.'),
          );
        }
      },
    );
  }
}

function checkSettings(asked: LinkSettings): SiteSettings {
  const settings = checkShape(siteSettingsSchema, {
    ...asked,
    topics: asked.topics.map(checkTopic),
  });
  const { site, peers, primary, homes, mode } = settings;
  const sites = [site, ...peers];
  const unknownSite = [primary, ...homes.map((home) => home.site)].find(
    (name) => !sites.includes(name),
  );

  const problem = [
    new Set(sites).size < sites.length &&
      'The peers must differ from each other and from this site.',
    unknownSite !== undefined &&
      `The site ${unknownSite} is neither this one nor one of its peers.`,
    mode === 'standby' && homes.length > 0 && 'Only active sites can be the homes of keys.',
    new Set(homes.map(({ prefix }) => prefix)).size < homes.length &&
      'Two homes have the same prefix.',
  ].find((each) => each !== false);

  if (problem !== undefined) {
    throw new Rejection('INVALID_REQUEST', problem);
  }

  return settings;
}
