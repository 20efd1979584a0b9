/** Serves the requests that link, unlink and reset this site. */

import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { afterCatchingUp } from '../../shard/requests/after-catching-up.ts';
import { checkShape, checkTopic } from '../../shard/requests/checks.ts';
import { failureOf } from '../../shard/requests/failures.ts';
import { checked, Rejection } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import { areRelated, generationName, isNewer } from '../../state/history/lineage.ts';
import { type SiteSettings, siteSettingsSchema } from '../../state/history/settings.ts';
import {
  checkedResetCommand,
  followCommand,
  linkCommand,
  resetCommand,
  successorSeenCommand,
  unlinkCommand,
} from './commands.ts';
import { handingOver, whyNotUnlink } from './departure.ts';
import { leads, type SiteClient, type SiteSummary, siteSummarySchema } from './exchange.ts';
import { shouldGiveWay } from './may-follow.ts';
import type { LinkSettings } from './status.ts';

const onlyPrimary = new Failure(
  'CHANGE_REFUSED',
  'This site is the primary, and reaches no other primary whose data it could copy. ' +
    'To give up its data, first promote the site whose data is to be kept, by force if need be. ' +
    'If that site is a primary already, see the status for why it is out of reach.',
);
const wouldSendOutbox = new Failure(
  'UPGRADE_PENDING',
  'Giving up unmerged transactions needs feature level 1. ' +
    'Finalize the upgrade, or start this site again with empty disks.',
);

export class Linking {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly client: SiteClient;

  constructor(context: Context, shard: Shard, client: SiteClient) {
    this.context = context;
    this.shard = shard;
    this.client = client;
  }

  link(asked: LinkSettings | undefined, reply: Reply<undefined>): void {
    const { shard } = this;

    if (asked === undefined) {
      afterCatchingUp(shard, reply, () => this.unlink(reply));

      return;
    }

    const settings = checked(() => checkSettings(asked));
    const id = this.context.random.id();

    if (settings instanceof Failure) {
      reply(settings);

      return;
    }

    shard.propose(linkCommand, { settings, id }, (failure) => {
      if (failure === undefined && shard.history.metadata.link?.lineage[0]?.id === id) {
        this.yieldIfRebuilt(() => reply(undefined));
      } else {
        reply(failure);
      }
    });
  }

  /** A member that is behind may not know that its site has become the primary. */
  reset(reply: Reply<undefined>): void {
    afterCatchingUp(this.shard, reply, () => this.checkAndReset(reply));
  }

  private checkAndReset(reply: Reply<undefined>): void {
    const { shard } = this;
    const { metadata, featureLevel } = shard.history;
    const { phase, target = [], awaitsSuccessor } = metadata.link ?? {};
    const role = { term: generationName(target), wasPrimary: phase === 'primary' };

    const proceed = (): void =>
      featureLevel >= checkedResetCommand.level
        ? shard.propose(checkedResetCommand, role, reply)
        : shard.propose(resetCommand, {}, reply);
    // The primary of an unrelated history is how a restored site appears.
    const hasDataToCopy = ({ phase: theirs, lineage }: SiteSummary): boolean =>
      theirs === 'primary' &&
      (!areRelated(lineage, target) || !(role.wasPrimary || isNewer(target, lineage)));

    if (metadata.outbox.size > 0 && featureLevel < 1) {
      reply(wouldSendOutbox);
    } else if (role.wasPrimary || awaitsSuccessor) {
      const refusal = role.wasPrimary ? onlyPrimary : failureOf(handingOver);

      this.greetPeers((summaries) => (summaries.some(hasDataToCopy) ? proceed() : reply(refusal)));
    } else {
      proceed();
    }
  }

  /** From feature level 1 the command checks again, since the site's role may change meanwhile. */
  private unlink(reply: Reply<undefined>): void {
    const { shard } = this;
    const { link } = shard.history.metadata;
    const refusal = link && whyNotUnlink(link);
    const proceed = (): void => shard.propose(unlinkCommand, {}, reply);

    if (link === undefined || refusal === undefined) {
      proceed();
    } else if (refusal === handingOver) {
      // Right after a switchover, the monitor may have yet to see the new primary.
      this.greetPeers((summaries) => {
        const term = generationName(link.target);

        if (summaries.some((summary) => leads(summary, term))) {
          shard.propose(successorSeenCommand, { term }, proceed);
        } else {
          reply(failureOf(refusal));
        }
      });
    } else {
      reply(failureOf(refusal));
    }
  }

  /**
   * A first primary asks at once whether the others have a history already, since it can give way
   * only until its first write. The monitor goes on asking those that do not answer.
   */
  private yieldIfRebuilt(done: () => void): void {
    this.greetPeers((summaries) => {
      const own = this.shard.history.metadata.link?.lineage ?? [];
      const other = summaries.find(
        (summary) =>
          summary.lineage.length > 0 &&
          !areRelated(summary.lineage, own) &&
          shouldGiveWay({ lineage: own, phase: 'primary' }, summary),
      );

      if (other === undefined) {
        done();
      } else {
        this.shard.propose(followCommand, { lineage: other.lineage }, done);
      }
    });
  }

  /** Calls `done` with the answers that come within half the time limit of a request. */
  private greetPeers(done: (summaries: SiteSummary[]) => void): void {
    const { clock, tuning } = this.context;
    const peers = this.shard.history.metadata.link?.settings.peers ?? [];
    const summaries: SiteSummary[] = [];
    let awaited = peers.length;
    let isOver = false;

    const end = (): void => {
      if (!isOver) {
        isOver = true;
        timer.cancel();
        done(summaries);
      }
    };
    const timer = clock.after(awaited > 0 ? tuning.requestMs / 2 : 0, end);

    for (const site of peers) {
      this.client.ask(site, { kind: 'greet' }, siteSummarySchema, (answer) => {
        awaited -= 1;

        if (!(answer instanceof Failure)) {
          summaries.push(answer);
        }

        if (awaited === 0) {
          end();
        }
      });
    }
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
      `The ${unknownSite === primary ? 'primary' : 'home'} site ${unknownSite} is neither this one nor one of its peers.`,
    mode === 'standby' && homes.length > 0 && 'Only active sites can be the homes of keys.',
    new Set(homes.map(({ prefix }) => prefix)).size < homes.length &&
      'Two homes have the same prefix.',
  ].find((each) => each !== false);

  if (problem !== undefined) {
    throw new Rejection('INVALID_REQUEST', problem);
  }

  return settings;
}
