/** `conflicts resolve`, for conflicts that are named and for those that filters choose. */

import type { Conflict, Database } from '../../../client/index.ts';
import { type ClientFlags, withDatabase } from '../../input/client-command.ts';
import { type ConfirmFlags, confirm } from '../../input/confirm.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import {
  formatCount,
  printError,
  printJson,
  printLine,
  printTable,
  report,
} from '../../output/print.ts';
import { type Attempt, resolveAll, type Totals } from './bulk.ts';
import { type Plan, previewAll, previewNamed, verbOf } from './dry-run.ts';
import { type FilterFlags, givenFilters, toFilter } from './filter.ts';
import { select } from './select.ts';
import { conflictHeadings, conflictRow } from './view.ts';

interface ResolveFlags extends ClientFlags, FilterFlags, ConfirmFlags {
  readonly apply?: boolean;
  readonly dismiss?: boolean;
  readonly all?: boolean;
  readonly limit?: number;
  readonly dryRun?: boolean;
}

/** How many conflicts are shown before the question. */
const maxShown = 20;

export async function resolve(ids: string[], flags: ResolveFlags): Promise<void> {
  checkChoices(ids, flags);

  const filter = toFilter(flags);
  const plan = {
    apply: flags.apply === true,
    json: flags.json === true,
    format: new ByteFormat(flags),
  };

  await withDatabase(flags, async (db) => {
    if (ids.length > 0) {
      return flags.dryRun ? previewNamed(db, ids, plan) : resolveNamed(db, ids, plan);
    }

    const selected = select(db, filter, flags.limit);
    const conflicts = plan.apply ? warningOfDoubtful(selected) : selected;

    return flags.dryRun
      ? previewAll(conflicts, plan)
      : resolveChosen(db, await agreeOn(conflicts, plan, flags), plan);
  });
}

async function* warningOfDoubtful(conflicts: AsyncIterable<Conflict>): AsyncGenerator<Conflict> {
  let doubtful = 0;

  for await (const conflict of conflicts) {
    doubtful += Number(conflict.cause === 'inexact' || conflict.cause === 'truncated');
    yield conflict;
  }

  if (doubtful > 0) {
    printError(
      `Inexact or truncated: ${formatCount(doubtful)}. Such a conflict may have taken effect already.`,
    );
  }
}

function checkChoices(ids: string[], flags: ResolveFlags): void {
  const [chooser] = flags.all ? ['--all'] : givenFilters(flags);

  if (ids.length === 0 && chooser === undefined) {
    throw new Error('Give the ids of conflicts, a filter such as --prefix, or --all');
  }

  if (ids.length > 0 && (chooser !== undefined || flags.limit !== undefined)) {
    throw new Error(`Give either ids or ${chooser ?? '--limit'}, not both`);
  }

  // Both choices delete the conflict's record, so neither is the default.
  if (!flags.apply && !flags.dismiss) {
    throw new Error('Give --apply to make its writes, or --dismiss to leave the data as it is');
  }
}

async function resolveNamed(db: Database, ids: string[], plan: Plan): Promise<void> {
  for (const id of ids) {
    await db.admin.resolveConflict(id, { apply: plan.apply });
    await reportAttempt({ id, result: 'resolved' }, plan);
  }
}

/** Returns the ids that were counted, so that a conflict that arises later is left alone. */
async function agreeOn(
  conflicts: AsyncIterable<Conflict>,
  plan: Plan,
  flags: ConfirmFlags,
): Promise<string[]> {
  const ids: string[] = [];
  const rows: string[][] = [];

  for await (const conflict of conflicts) {
    ids.push(conflict.id);

    if (rows.length < maxShown) {
      rows.push(conflictRow(conflict, plan.format));
    }
  }

  if (ids.length === 0 || flags.yes) {
    return ids;
  }

  if (!plan.json) {
    printTable([conflictHeadings, ...rows]);

    if (ids.length > rows.length) {
      printLine(
        `There are ${formatCount(ids.length - rows.length)} more. --dry-run prints them all.`,
      );
    }
  }

  const counted = `${formatCount(ids.length)} ${ids.length === 1 ? 'conflict' : 'conflicts'}`;

  await confirm(
    plan.apply
      ? `Apply ${counted}, whatever has been written since?`
      : `Dismiss ${counted}, whose writes can then never be applied?`,
    flags,
  );

  return ids;
}

async function resolveChosen(db: Database, ids: string[], plan: Plan): Promise<void> {
  const { apply } = plan;
  const { totals, stoppedBy } = await resolveAll(
    ids,
    apply,
    (id) => db.admin.resolveConflict(id, { apply }),
    (attempt) => reportAttempt(attempt, plan),
  );

  await report(plan, { totals }, describeTotals(totals, plan));

  if (stoppedBy !== undefined) {
    throw stoppedBy;
  }

  if (totals.resolved < ids.length) {
    const failed = formatCount(ids.length - totals.resolved);

    throw new Error(`${failed} of ${formatCount(ids.length)} could not be ${verbOf(plan)}`);
  }
}

async function reportAttempt({ id, error }: Attempt, plan: Plan): Promise<void> {
  if (error === undefined) {
    await report(plan, { id, applied: plan.apply }, `${id} is ${verbOf(plan)}.`);
  } else if (plan.json) {
    await printJson({ id, error: error.code, message: error.message });
  } else {
    printError(`${id}: ${error.message}`);
  }
}

function describeTotals(totals: Totals, plan: Plan): string {
  const others = Object.entries({
    refused: totals.refused,
    'already closed': totals.alreadyClosed,
    'with an unknown outcome': totals.unknown,
    'not tried': totals.notTried,
  }).flatMap(([label, count]) => (count > 0 ? [`, ${formatCount(count)} ${label}`] : []));

  return `${formatCount(totals.resolved)} ${verbOf(plan)}${others.join('')}.`;
}
