import type { ComparisonResult, SystemSummary } from './results.ts';
import { withUnit } from './table.ts';

const width = 760;
const margin = 20;
const barsLeft = 150;
const barsWidth = 490;
const rowHeight = 22;
const titleHeight = 38;
const colours = { first: '#2563eb', other: '#9ca3af', text: '#111827' } as const;

/**
 * A bar for each median, with a line over its range. Each comparison has its own scale from zero.
 */
export function drawChart(results: readonly ComparisonResult[], caption: string): string {
  const shapes: string[] = [];
  let top = 0;

  for (const result of results) {
    const better = result.figure === 'perSecond' ? 'more' : 'less';
    const median = result.figure === 'p50Ms' ? ', p50' : '';
    const title = `${result.description}${median} (${better} is better)`;

    top += titleHeight;
    shapes.push(text(margin, top - 8, title, 'font-weight="600"'));

    for (const summary of result.standings) {
      shapes.push(...drawBar(result, summary, top));
      top += rowHeight;
    }
  }

  const height = top + titleHeight;

  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" role="img"`,
    `  font-family="sans-serif" font-size="13" fill="${colours.text}">`,
    '<title>Quorate measured beside its peers</title>',
    `<rect width="${width}" height="${height}" fill="white"/>`,
    ...shapes,
    text(margin, height - 12, caption, 'font-size="11"'),
    '</svg>\n',
  ].join('\n');
}

function drawBar(
  { figure, standings }: ComparisonResult,
  summary: SystemSummary,
  top: number,
): string[] {
  const scale = barsWidth / Math.max(...standings.map(({ most }) => most));
  const lengthOf = (value: number): number => Math.round(value * scale);
  const median = summary.median[figure];
  const colour = summary === standings[0] ? colours.first : colours.other;
  const [from, to] = [barsLeft + lengthOf(summary.least), barsLeft + lengthOf(summary.most)];

  return [
    text(margin, top + 13, summary.system),
    `<rect x="${barsLeft}" y="${top}" width="${lengthOf(median)}" height="17" fill="${colour}"/>`,
    `<path d="M${from} ${top + 8.5}H${to}" stroke="${colours.text}"/>`,
    text(to + 8, top + 13, withUnit(figure, median)),
  ];
}

function text(x: number, y: number, words: string, attributes = ''): string {
  const escaped = words.replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`);

  return `<text ${[`x="${x}" y="${y}"`, attributes].join(' ').trim()}>${escaped}</text>`;
}
