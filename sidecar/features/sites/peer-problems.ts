/** Compares what another site says of itself with this one, and words what a person should know. */

import type { HistoryMetadata, LinkState } from '../../state/history/history-metadata.ts';
import { generationName } from '../../state/history/lineage.ts';
import { originOf } from '../../state/history/transaction-record.ts';
import type { SiteSummary } from './exchange.ts';

export type Definitions = NonNullable<SiteSummary['definitions']>;

/** Empty if there is none. `followingProblem` is why this site cannot apply what the primary sends. */
export function problemWith(
  site: string,
  summary: SiteSummary,
  link: LinkState,
  followingProblem: string,
): string {
  const { terms, lineage } = summary;
  const generation = link.target.at(-1);
  const term = generationName(link.target);

  if (
    generation?.primary === link.settings.site &&
    link.phase !== 'primary' &&
    generation.id !== link.bid
  ) {
    return 'It takes this site for the primary, which has lost that term. Promote a site that has the data by force. If a separate recovery of this site is serving, first keep one side with `quorate rejoin`.';
  }

  if (
    generation?.id === link.bid &&
    link.target.at(-2)?.primary === site &&
    summary.phase !== 'following' &&
    summary.phase !== 'primary'
  ) {
    return 'It has stepped down, but cannot send the rest of its term. Promote a site by force.';
  }

  if (
    generation?.primary === site &&
    summary.phase === 'handing-back' &&
    generationName(lineage) === term
  ) {
    return 'It has lost its term as the primary. Promote a site that has the data by force.';
  }

  if (generation?.primary === site && followingProblem !== '') {
    return followingProblem;
  }

  const isHandingOver =
    link.phase !== 'primary' &&
    summary.phase === 'following' &&
    generationName(lineage) === term &&
    [site, link.settings.site].includes(generation?.primary ?? '');

  if (isHandingOver) {
    return `The switchover to ${generation?.primary} has not finished. If that lasts, promote a site by force.`;
  }

  return terms === settingsDigestOf(link)
    ? ''
    : 'Its mode, homes or topics differ from those of this site.';
}

export function definitionsOf(
  procedures: readonly { readonly name: string; readonly hash: string }[],
  { tentative, rules }: HistoryMetadata['merging'],
): Definitions {
  return {
    procedures: digestOf(procedures.map(({ name, hash }) => [name, hash])),
    merging: digestOf([
      tentative,
      ...rules.map(({ prefix, policy, procedure }) => [prefix, policy, procedure]),
    ]),
  };
}

export function warningAbout({ definitions: theirs }: SiteSummary, own: Definitions): string {
  const differing = [
    (theirs ?? own).procedures !== own.procedures && 'procedures',
    (theirs ?? own).merging !== own.merging && 'merge settings',
  ].filter(Boolean);

  return differing.length > 0
    ? `Its ${differing.join(' and ')} differ from those of this site.`
    : '';
}

export function settingsDigestOf({ settings: { mode, homes, topics } }: LinkState): string {
  return originOf(JSON.stringify([mode, sorted(homes), sorted(topics)]));
}

function digestOf(items: readonly unknown[]): string {
  return originOf(JSON.stringify(sorted(items)));
}

function sorted(items: readonly unknown[]): string[] {
  return items.map((item) => JSON.stringify(item)).sort();
}
