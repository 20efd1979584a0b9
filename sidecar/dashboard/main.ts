/** The status page. It runs in the browser, and asks its member for an overview every second. */

import { elementById, html, setChildren, tableRows } from './dom.ts';
import { RateCharts } from './figures.ts';
import { drawMap, healthOf } from './map.ts';
import type { Happening, MemberOverview, Overview, SiteOverview } from './overview.ts';

const refreshMs = 1000;
const requestTimeoutMs = 4000;

const rateCharts = new RateCharts();

function showState(tone: string, state: string): void {
  elementById('state').className = `badge ${tone}`;
  setChildren('state', state);
}

function show(overview: Overview): void {
  const { name, group, state, waitingFor, members, sites, events } = overview;
  const furthest = Math.max(...members.map(({ applied }) => applied));

  document.title = `${group}: ${state}`;
  rateCharts.add(overview.totals);
  elementById('linked').hidden = sites.length === 0;

  showState({ ready: 'good', 'no-quorum': 'bad', halted: 'bad' }[state] ?? 'warn', state);
  setChildren('group', group);
  setChildren('summary', `As ${name} sees it`, waitingFor && `. It waits for ${waitingFor}.`);
  setChildren('figures', ...rateCharts.draw());
  setChildren('map', ...drawMap(overview));
  setChildren('facts', ...factsOf(overview));
  setChildren(
    'members',
    ...tableRows(
      ['Name', 'Role', 'Zone', 'Lag, entries', 'Health'],
      members.map((member) => memberRow(member, furthest)),
    ),
  );
  setChildren('sites', ...tableRows(['Name', 'State', 'Lag'], sites.map(siteRow)));
  setChildren('timeline', ...events.toReversed().map(timelineItem));
}

function factsOf(overview: Overview): Element[] {
  const { leader, view, epoch, ordering, wantedOrdering, replication } = overview;
  const facts = {
    Leader: `${leader || 'none'}, in view ${view} of epoch ${epoch}`,
    Ordering: ordering === wantedOrdering ? ordering : `${ordering}, in place of ${wantedOrdering}`,
    Replication: replication,
    Merging: `${overview.conflicts} conflicts, ${overview.tentative} tentative commits`,
    Version: overview.version,
  };

  return Object.entries(facts).flatMap(([term, text]) => [
    html('dt', '', term),
    html('dd', '', text),
  ]);
}

function memberRow(member: MemberOverview, furthest: number): (Element | string)[] {
  const { name, role, zone, applied, reachable } = member;

  return [
    name,
    role,
    zone || '–',
    reachable ? `${furthest - applied}` : '–',
    html('span', ...healthOf(member)),
  ];
}

function siteRow({ name, isOwn, reachable, state, lagMs }: SiteOverview): (Element | string)[] {
  return [
    isOwn ? `${name} (this site)` : name,
    reachable ? state : html('span', 'bad', 'unreachable'),
    reachable && lagMs !== undefined ? `${(lagMs / 1000).toFixed(1)} s` : '–',
  ];
}

function timelineItem({ timeMs, kind, text }: Happening): Element {
  const time = html('time', '', new Date(timeMs).toLocaleTimeString());

  time.title = new Date(timeMs).toLocaleString();

  return html('li', '', time, html('b', '', kind), html('span', '', text));
}

async function refresh(): Promise<void> {
  try {
    const response = await fetch('overview.json', {
      signal: AbortSignal.timeout(requestTimeoutMs),
    });

    show(await response.json());
    document.body.className = '';
  } catch {
    showState('bad', 'no answer');
    document.body.className = 'stale';
  }

  setTimeout(refresh, refreshMs);
}

await refresh();
