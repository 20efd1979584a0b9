import type { Dispatch } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { SiteSettings, SiteStatus } from '../../services/sites/contract.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { checkShape, checkTopic, textOf } from '../../shard/requests/checks.ts';
import { checked, Rejection } from '../../shard/requests/rejection.ts';
import { nameOf, numberOf } from '../../state/history/lineage.ts';
import { type SiteSettings as Checked, siteSettingsSchema } from '../../state/history/settings.ts';
import type { GroupCallSender } from '../group-calls/sender.ts';
import { ask, greetingSchema } from './exchange.ts';
import { Follower } from './follower.ts';
import { Pusher } from './pusher.ts';
import { SiteMonitor } from './site-monitor.ts';
import { Desk } from './site-server.ts';

/** In periods of `requestMs`: how long a switchover is waited for. */
const switchoverPatience = 4;

/** This group's link to its twins: what a person asks of it, and the work that goes on by itself. */
export class Sites {
  private readonly toolkit: Toolkit;
  private readonly siteMonitor: SiteMonitor;
  private readonly desk: Desk;

  constructor(toolkit: Toolkit, groupCallSender: GroupCallSender) {
    const siteMonitor = new SiteMonitor(toolkit);

    this.toolkit = toolkit;
    this.siteMonitor = siteMonitor;
    this.desk = new Desk(toolkit, groupCallSender, (link) => siteMonitor.greeting(link));

    new Follower(toolkit, (atMs) => siteMonitor.noteLevel(atMs));
    new Pusher(toolkit);
  }

  status(): SiteStatus | undefined {
    const { link, history } = this.toolkit;

    return (
      link && {
        settings: { ...link.settings, topics: link.settings.topics.map(textOf) },
        state: link.phase,
        primary: link.target.at(-1)?.primary ?? '',
        term: numberOf(link.target),
        position: history.historyMetadata.position,
        lagMs: this.siteMonitor.lagMs,
        unmerged: history.historyMetadata.outbox.size,
        messageGaps: link.messageGaps,
        peers: this.siteMonitor.peers(link),
      }
    );
  }

  exchange(dispatch: Dispatch, reply: Reply<Buffer>): void {
    this.desk.answer(dispatch, reply);
  }

  link(asked: SiteSettings | undefined, reply: Reply<undefined>): void {
    const { toolkit } = this;
    const settings = asked && checked(() => checkSettings(asked));

    if (settings instanceof Failure) {
      reply(settings);
    } else {
      toolkit.direct(
        settings ? { to: 'link', settings, id: toolkit.context.random.id() } : { to: 'unlink' },
        reply,
      );
    }
  }

  reset(reply: Reply<undefined>): void {
    this.toolkit.direct({ to: 'reset' }, reply);
  }

  promote(force: boolean, termNumber: number, reply: Reply<number>): void {
    const { toolkit } = this;
    const id = toolkit.context.random.id();

    toolkit.direct({ to: force ? 'seize' : 'bid', termNumber, id }, (failure) => {
      const { link } = toolkit;

      if (failure !== undefined) {
        reply(failure);
      } else if (
        link === undefined ||
        link.phase === 'primary' ||
        link.bid === link.target.at(-1)?.id
      ) {
        this.awaitTakeover(reply);
      } else {
        const request = { kind: 'yield', term: nameOf(link.target), id: link.bid } as const;

        ask(toolkit, link.target.at(-1)?.primary ?? '', request, greetingSchema, (answer) =>
          answer instanceof Failure
            ? reply(answer)
            : toolkit.direct({ to: 'follow', lineage: answer.lineage }, () =>
                this.awaitTakeover(reply),
              ),
        );
      }
    });
  }

  private awaitTakeover(reply: Reply<number>): void {
    const { toolkit } = this;
    const maxWaitMs = switchoverPatience * toolkit.context.tuning.requestMs;

    toolkit.conditionWaiter.until(
      () => toolkit.link?.phase === 'primary',
      maxWaitMs,
      (isPrimary) => {
        if (isPrimary === true) {
          reply(numberOf(toolkit.link?.target ?? []));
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

function checkSettings(asked: SiteSettings): Checked {
  const settings = checkShape(siteSettingsSchema, {
    ...asked,
    topics: asked.topics.map(checkTopic),
  });
  const { site, peers, primary, homes, mode } = settings;
  const sites = [site, ...peers];
  const stranger = [primary, ...homes.map((home) => home.site)].find(
    (name) => !sites.includes(name),
  );

  const problem = [
    new Set(sites).size < sites.length &&
      'The peers must differ from each other and from this site.',
    stranger !== undefined && `The site ${stranger} is neither this one nor one of its peers.`,
    mode === 'standby' && homes.length > 0 && 'Only active sites can be the homes of keys.',
    new Set(homes.map(({ prefix }) => prefix)).size < homes.length &&
      'Two homes have the same prefix.',
  ].find((each) => each !== false);

  if (problem !== undefined) {
    throw new Rejection('INVALID_REQUEST', problem);
  }

  return settings;
}
