/** Conflicts, for people and as JSON. */

import type { Conflict, Written } from '../../../client/index.ts';
import type { ByteFormat } from '../../output/byte-format.ts';
import { formatTime, printLine, printTable } from '../../output/print.ts';

const maxKeyCharacters = 40;

export const conflictHeadings: readonly string[] = ['ID', 'TIME', 'CAUSE', 'SETTLEMENT', 'KEYS'];

export function conflictRow(conflict: Conflict, format: ByteFormat): string[] {
  const { id, timeMs, cause, settlement, keys } = conflict;
  const characters = [...keys.map((key) => format.show(key)).join(', ')];
  const ellipsis = characters.length > maxKeyCharacters ? '...' : '';
  const time = timeMs > 0 ? formatTime(timeMs) : '-';

  return [id, time, cause, settlement, characters.slice(0, maxKeyCharacters).join('') + ellipsis];
}

export function printConflict(conflict: Conflict, format: ByteFormat): void {
  const { id, origin, timeMs, cause, keys, settlement, writes, messages, displaced } = conflict;

  const describe = ({ key, value, delta }: Written): string => {
    if (delta !== undefined) {
      return `add ${delta} to ${format.show(key)}`;
    }

    return value === undefined
      ? `delete ${format.show(key)}`
      : `put ${format.show(key)} = ${format.show(value)}`;
  };

  printTable([
    ['Id', id],
    ['Origin', origin],
    ['Time', formatTime(timeMs)],
    ['Cause', cause],
    ['At fault', keys.map((key) => format.show(key)).join(', ') || '-'],
    ['Settlement', settlement],
    ...(conflict.idempotencyKey ? [['Idempotency key', conflict.idempotencyKey]] : []),
  ]);

  printSection('It wrote:', writes.map(describe));
  printSection(
    'It published:',
    messages.map(({ topic, data }) => `${topic}: ${format.show(data)}`),
  );
  printSection(
    'It enqueued:',
    conflict.tasks.map(({ queue, data }) => `${queue}: ${format.show(data)}`),
  );
  printSection(
    'It set keys to expire:',
    conflict.expiries.map(({ key, ttlMs }) => `${format.show(key)} after ${ttlMs} ms`),
  );
  printSection(
    'It finished or discarded tasks, which may run again:',
    conflict.endedTasks.map(({ queue, id: task }) => `${queue}: ${task}`),
  );
  printSection(
    'It revived tasks, which may be dead again:',
    conflict.revivedTasks?.map(({ queue, id: task }) => `${queue}: ${task}`) ?? [],
  );
  printSection(
    'It displaced:',
    displaced.map(({ key, value }) =>
      value === undefined
        ? `${format.show(key)} did not exist`
        : `${format.show(key)} = ${format.show(value)}`,
    ),
  );
}

export function conflictJson(conflict: Conflict, format: ByteFormat): object {
  const toJson = ({ key, value, delta }: Written): object => ({
    ...format.field('key', key),
    ...format.field('value', value),
    delta: delta?.toString(),
  });

  return {
    ...conflict,
    keys: conflict.keys.map((key) => format.field('key', key)),
    writes: conflict.writes.map(toJson),
    messages: conflict.messages.map(({ topic, data }) => ({
      topic,
      ...format.field('data', data),
    })),
    tasks: conflict.tasks.map(({ queue, data }) => ({ queue, ...format.field('data', data) })),
    displaced: conflict.displaced.map(toJson),
    expiries: conflict.expiries.map(({ key, ttlMs }) => ({ ...format.field('key', key), ttlMs })),
  };
}

function printSection(title: string, lines: readonly string[]): void {
  if (lines.length === 0) {
    return;
  }

  for (const line of ['', title, ...lines.map((text) => `  ${text}`)]) {
    printLine(line);
  }
}
