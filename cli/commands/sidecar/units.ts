/** Sizes such as `64MiB` and durations such as `1h`. A bare number is refused: it has no unit. */

/** From the largest down. */
type Units = ReadonlyMap<string, number>;

const sizeUnits: Units = new Map([
  ['TiB', 2 ** 40],
  ['GiB', 2 ** 30],
  ['MiB', 2 ** 20],
  ['KiB', 2 ** 10],
  ['B', 1],
]);

/** Read but never printed. They are powers of 1000, as in Kubernetes. */
const decimalSizeUnits: Units = new Map([
  ['TB', 1e12],
  ['GB', 1e9],
  ['MB', 1e6],
  ['kB', 1e3],
]);

const durationUnits: Units = new Map([
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
  ['s', 1000],
  ['ms', 1],
]);

/** Kubernetes writes `64Mi` and `64M`, so those are taken too. */
export function parseSize(text: string): number | undefined {
  return parse(text.replace(/[kmgt]i?$/i, '$&B'), new Map([...sizeUnits, ...decimalSizeUnits]));
}

export function parseDuration(text: string): number | undefined {
  return parse(text, durationUnits);
}

export function formatSize(bytes: number): string {
  return format(bytes, sizeUnits);
}

export function formatDuration(milliseconds: number): string {
  return format(milliseconds, durationUnits);
}

function parse(text: string, units: Units): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([A-Za-z]+)$/.exec(text) ?? [];
  const [, scale] = [...units].find(([name]) => name.toLowerCase() === unit.toLowerCase()) ?? [];

  return scale === undefined ? undefined : Math.round(Number(amount) * scale);
}

function format(amount: number, units: Units): string {
  const [unit, scale] = [...units].find(([, size]) => amount % size === 0) ?? ['', 1];

  return `${amount / scale}${unit}`;
}
