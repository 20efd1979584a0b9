export const durationPattern = /^[1-9]\d{0,6}[smh]$/;
export const sizePattern = /^\d{1,15}(\.\d{1,6})?([kMGTP]|[KMGTP]i)?$/;

const unitMs: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000 };

export function durationMs(text: string): number {
  return Number.parseInt(text, 10) * (unitMs[text.slice(-1)] ?? Number.NaN);
}

/** Parses any Kubernetes quantity that the API server may return for a size. */
export function sizeBytes(text: string): number {
  const [, number, prefix = '', binary] = /^([\d.]+(?:e\d+)?)([mkKMGTPE])?(i)?$/.exec(text) ?? [];
  const power = prefix === 'm' ? -1 : ' KMGTPE'.indexOf(prefix.toUpperCase() || ' ');

  return Number(number) * (binary ? 1024 : 1000) ** power;
}
