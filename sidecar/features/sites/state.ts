import type { StateCore } from '../../state/core.ts';
import { isPrimary, type LinkState, leaseResetOf } from '../../state/history/history-metadata.ts';
import { generationName } from '../../state/history/lineage.ts';
import { changeRefused } from '../../state/history/write-refusal.ts';
import { type Abort, abort, busy, commitAt, type Verdict } from '../../state/outcome.ts';
import type { StepBudget } from '../../state/step-budget.ts';
import {
  applyDetailedShipmentCommand,
  applyShipmentCommand,
  beginCopyCommand,
  checkedResetCommand,
  continueWorkCommand,
  followCommand,
  forcePromotionCommand,
  grantSwitchoverCommand,
  linkCommand,
  requestSwitchoverCommand,
  resetCommand,
  successorSeenCommand,
  unlinkCommand,
} from './commands.ts';
import { Departure, whyNotUnlink } from './departure.ts';
import { grantSwitchover, promote } from './promotion.ts';
import { SiteLink } from './site-link.ts';

const notLinked = changeRefused('This group is not linked to other sites.');
const settling = changeRefused('This site is putting a copy in place. Try again in a moment.');
const roleChanged = changeRefused(
  'The primary has changed since the reset was asked for. Look at the status, and ask again.',
);
const resettingLeases = abort(
  'STILL_WAITING',
  '',
  'The primary is waiting for the holders of its ended leases. Try again in a moment.',
);
const givingUp = changeRefused(
  'This site is still giving up its unmerged transactions. Try again in a moment.',
);
const unmerged = changeRefused(
  'This site has transactions that are not merged. Wait, or promote it first.',
);

/**
 * Registers the commands by which this group links to other sites, follows one, becomes the primary
 * and unlinks. `mergeOwn` merges part of the outbox of a site that has become the primary.
 */
export function installSites(
  core: Pick<StateCore, 'store' | 'writer' | 'commands' | 'history' | 'epochBegan' | 'counters'>,
  mergeOwn: (budget: StepBudget) => void,
): void {
  const { store, commands, history, epochBegan } = core;
  const { metadata } = history;
  const site = new SiteLink(core);
  const departure = new Departure(core);

  /** Applies a change to an existing link, and records when this site stops being the primary. */
  const change = (make: (link: LinkState) => Abort | undefined): Verdict => {
    const { link } = metadata;
    const wasPrimary = isPrimary(metadata);
    const refusal = link === undefined ? notLinked : history.isSettling ? settling : make(link);

    if (wasPrimary && !isPrimary(metadata)) {
      metadata.deposedAt = store.revision;

      if (history.featureLevel >= 1 && link?.lineage.length) {
        link.awaitsSuccessor = true;
      }
    }

    return refusal ?? commitAt(store.revision);
  };

  commands.register(
    linkCommand,
    ({ settings, id }) => site.link(settings, id) ?? commitAt(store.revision),
  );
  commands.register(unlinkCommand, () =>
    metadata.link === undefined
      ? commitAt(store.revision)
      : change((link) => {
          const refusal = history.featureLevel >= 1 ? whyNotUnlink(link) : undefined;

          if (history.isGivingUp) {
            return givingUp;
          }

          return metadata.outbox.size > 0 ? unmerged : (refusal ?? departure.unlink());
        }),
  );
  commands.register(resetCommand, () => change((link) => departure.reset(link)));
  commands.register(checkedResetCommand, ({ term, wasPrimary }) =>
    change((link) =>
      term === generationName(link.target) && wasPrimary === isPrimary(metadata)
        ? departure.reset(link)
        : roleChanged,
    ),
  );
  commands.register(followCommand, ({ lineage }) => change((link) => site.follow(link, lineage)));
  commands.register(beginCopyCommand, ({ term }) => change((link) => site.copy(link, term)));
  commands.register(forcePromotionCommand, (command) =>
    change((link) => {
      const wasPrimary = isPrimary(metadata);
      const refusal = promote(history, link, command);

      if (!wasPrimary && refusal === undefined) {
        history.beginLeaseReset();
      }

      return refusal;
    }),
  );
  commands.register(requestSwitchoverCommand, (bid) =>
    change((link) => promote(history, link, bid)),
  );
  commands.register(successorSeenCommand, ({ term }) =>
    change((link): undefined => {
      if (term === generationName(link.target)) {
        link.awaitsSuccessor = undefined;
      }
    }),
  );
  commands.register(grantSwitchoverCommand, (asked) =>
    // The next primary would not know of a reset of leases, so the request must be repeated after.
    leaseResetOf(metadata)
      ? resettingLeases
      : change((link) => grantSwitchover(metadata, link, asked)),
  );

  for (const type of [applyShipmentCommand, applyDetailedShipmentCommand]) {
    commands.register(type, (received) =>
      site.applyShipment(received) ? commitAt(store.revision) : busy,
    );
  }

  commands.register(continueWorkCommand, (_, { budget }) => {
    if (isPrimary(metadata)) {
      mergeOwn(budget);
    } else if (history.isGivingUp) {
      departure.giveUpSome();
    } else {
      site.continueSwap();
    }

    return commitAt(store.revision);
  });

  // There is no fork after a restore: the restored data shares no history with the other sites.
  epochBegan.listen((id, fork) => {
    if (fork !== undefined) {
      site.beginEpoch(id, fork);
      return;
    }

    // A diverged copy may have been set aside, and exported, in the middle of a swap.
    while (history.featureLevel >= 1 && history.isSettling) {
      site.continueSwap();
    }

    departure.unlink();
  });
}
