import { once } from 'node:events';
import type { Command } from 'commander';
import { unknownLagMs } from '../../client/index.ts';
import { messageOf } from '../../platform/errors.ts';
import { escapeText, toSafeJson } from './escape.ts';

const exitCodes = { failed: 1, outcomeUnknown: 2 } as const;

/**
 * Writes output that is already escaped. Waits on backpressure, so a long scan uses little memory.
 */
export async function write(output: string | Buffer): Promise<void> {
  if (!process.stdout.write(output)) {
    await once(process.stdout, 'drain');
  }
}

export function printLine(text: string): void {
  process.stdout.write(`${escapeText(text)}\n`);
}

export function printJson(value: unknown): Promise<void> {
  return write(`${toSafeJson(value)}\n`);
}

/** Prints a command's result: as JSON with `--json`, and otherwise as a sentence. */
export async function report(
  flags: { readonly json?: boolean },
  json: object,
  text: string,
): Promise<void> {
  if (flags.json) {
    await printJson(json);
  } else {
    printLine(text);
  }
}

export function printTable(rows: readonly (readonly string[])[]): void {
  const cells = rows.map((row) => row.map(escapeText));
  const width = (column: number): number =>
    Math.max(...cells.map((row) => row[column]?.length ?? 0));

  for (const row of cells) {
    const padded = row.map((cell, column) => cell.padEnd(width(column)));

    printLine(padded.join('  ').trimEnd());
  }
}

export function formatCount(amount: number): string {
  return Math.round(amount).toLocaleString('en-US');
}

/** Formats to about three significant digits. */
export function formatFigure(figure: number): string {
  return figure >= 100 ? formatCount(figure) : figure.toFixed(figure >= 10 ? 1 : 2);
}

export function formatBytes(bytes: number): string {
  const units = ['KiB', 'MiB', 'GiB', 'TiB'];
  const power = Math.min(Math.floor(Math.log2(bytes) / 10), units.length);

  return power < 1 ? `${bytes} B` : `${formatFigure(bytes / 1024 ** power)} ${units[power - 1]}`;
}

/** The time comes from a member's clock or from a file, so it may be no date at all. */
export function formatTime(timeMs: number): string {
  const time = new Date(timeMs);

  return timeMs > 0 && Number.isFinite(time.getTime())
    ? time.toISOString().replace(/\.\d+Z$/, 'Z')
    : 'an unknown time';
}

export function formatLag(lagMs: number): string {
  if (lagMs >= unknownLagMs) {
    return 'an unknown time';
  }

  return lagMs < 1000 ? `${Math.round(lagMs)} ms` : `${(lagMs / 1000).toFixed(1)} s`;
}

export function printError(message: string): void {
  process.stderr.write(`quorate: ${escapeText(message.trim().replace(/\s*\n\s*/g, ' '))}\n`);
}

export function reportFailure(error: unknown): void {
  const isUnknown = error instanceof Error && 'code' in error && error.code === 'OUTCOME_UNKNOWN';

  printError(messageOf(error));
  process.exitCode = isUnknown ? exitCodes.outcomeUnknown : exitCodes.failed;
}

/** These print before their last change is made, so stopping them early is no success. */
const stepwiseCommands = ['recover', 'restore', 'resolve'];

/** Exits when the reader closes the pipe early, as `head` does. For most commands that is no error. */
export function exitOnClosedPipe(command: Command): void {
  const { dryRun, verify } = command.opts();

  // A message that nobody reads must not end the work that it is about.
  process.stderr.on('error', () => {});

  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') {
      reportFailure(error);
    } else if (stepwiseCommands.includes(command.name()) && !dryRun && !verify) {
      printError(`Standard output was closed, so ${command.name()} may not have finished`);
      process.exitCode = exitCodes.outcomeUnknown;
    }

    process.exit();
  });
}
