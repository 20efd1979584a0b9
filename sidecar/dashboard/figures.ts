import { html, svg } from './dom.ts';
import type { Totals } from './overview.ts';

const maxSamples = 60;

type Measure = (change: Totals) => number;

const measures: readonly [title: string, unit: string, measure: Measure][] = [
  ['Throughput', 'commits/s', ({ commits, uptimeMs }) => (1000 * commits) / uptimeMs],
  ['Mean commit latency here', 'ms', ({ batchMs, batches }) => batchMs / batches],
  ['Aborts', 'a second', ({ aborts, uptimeMs }) => (1000 * aborts) / uptimeMs],
];

/** Rates, from how the totals have changed since the page was opened. */
export class RateCharts {
  private last: Totals | undefined;
  private changes: Totals[] = [];

  add(totals: Totals): void {
    const { last } = this;

    this.last = totals;

    // A member that has restarted counts from zero.
    if (last === undefined || totals.uptimeMs <= last.uptimeMs || totals.commits < last.commits) {
      return;
    }

    const names = Object.keys(totals) as (keyof Totals)[];
    const change = { ...totals };

    for (const name of names) {
      change[name] -= last[name];
    }

    this.changes = [...this.changes, change].slice(-maxSamples);
  }

  draw(): Element[] {
    return measures.map(([title, unit, measure]) => {
      const values = this.changes.map(measure);
      const latest = values.at(-1) ?? Number.NaN;
      const figure = Number.isFinite(latest)
        ? `${latest.toLocaleString('en', { maximumFractionDigits: latest < 10 ? 1 : 0 })} ${unit}`
        : '–';

      return html('div', 'card', html('h2', '', title), html('p', 'figure', figure), trend(values));
    });
  }
}

function trend(values: readonly number[]): SVGElement {
  const highest = Math.max(...values.filter(Number.isFinite), Number.EPSILON);
  const points = values.flatMap((value, index) =>
    Number.isFinite(value)
      ? `${maxSamples - values.length + index + 1},${1 - value / highest}`
      : [],
  );

  return svg(
    'svg',
    { class: 'trend', viewBox: `0 0 ${maxSamples} 1`, preserveAspectRatio: 'none' },
    svg('polyline', { points: points.join(' '), 'vector-effect': 'non-scaling-stroke' }),
  );
}
