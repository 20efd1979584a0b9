import { InvalidArgumentError } from 'commander';

const isoTime = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/;

/**
 * Milliseconds since 1970. `Date.parse` alone would take "5" for a year, February 30 for a day in
 * March, and a time with no zone for a local one, while the commands print UTC.
 */
export function pointInTime(text: string): number {
  const day = isoTime.exec(text)?.[1] ?? '';
  const timeMs = Date.parse(text);

  if (Number.isNaN(timeMs) || new Date(day).toJSON()?.slice(0, 10) !== day) {
    throw new InvalidArgumentError(
      'It must be a day in UTC, such as 2026-05-17, or a time with its zone, such as 2026-05-17T09:30:00Z.',
    );
  }

  return timeMs;
}
