import { formatCount, formatFigure, printLine, printTable } from '../cli/output/print.ts';
import type { StudyRow } from './growth/study.ts';
import type { ComparisonResult, SystemSummary } from './results.ts';

const headings = ['', 'Median', 'Range', 'Ratio', 'p50', 'p99', 'p99.9', 'CPU', 'Memory', 'Mapped'];

export function withUnit(figure: ComparisonResult['figure'], value: number): string {
  return formatFigure(value) + (figure === 'perSecond' ? '/s' : ' ms');
}

function megabytes(bytes: number): string {
  return `${Math.round(bytes / 1e6)} MB`;
}

/** The ratio is the first system's figure over each other's. */
export function printResult({ description, figure, standings }: ComparisonResult): void {
  const reference = standings[0]?.median[figure] ?? Number.NaN;

  const row = ({ system, median, least, most }: SystemSummary, index: number): string[] => [
    system,
    withUnit(figure, median[figure]),
    `${formatFigure(least)} to ${formatFigure(most)}`,
    index === 0 ? '' : `${formatFigure(reference / median[figure])}×`,
    ...[median.p50Ms, median.p99Ms, median.p999Ms].map((time) => `${formatFigure(time)} ms`),
    `${formatFigure(median.cpuMicrosecondsEach)} µs`,
    megabytes(median.anonymousBytes),
    megabytes(median.mappedBytes),
  ];

  // A run that loses its leader says nothing about steady latency or cost.
  const columns = figure === 'longestGapMs' ? headings.indexOf('p50') : headings.length;

  printLine('');
  printLine(description);
  printTable([headings, ...standings.map(row)].map((cells) => cells.slice(0, columns)));
}

export function printRows(description: string, rows: readonly StudyRow[]): void {
  const columns = Object.keys(rows[0] ?? {});

  const format = (cell: StudyRow[string] = ''): string => {
    if (typeof cell === 'string') {
      return cell;
    }

    return Number.isInteger(cell) ? formatCount(cell) : formatFigure(cell);
  };

  printLine('');
  printLine(description);
  printTable([columns, ...rows.map((row) => columns.map((column) => format(row[column])))]);
}
