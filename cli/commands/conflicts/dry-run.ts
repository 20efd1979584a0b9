/** Says what `conflicts resolve` would do, and changes nothing. */

import type { Conflict, Database } from '../../../client/index.ts';
import type { ByteFormat } from '../../output/byte-format.ts';
import { formatCount, report } from '../../output/print.ts';
import { select } from './select.ts';
import { conflictRow } from './view.ts';

export interface Plan {
  readonly apply: boolean;
  readonly json: boolean;
  readonly format: ByteFormat;
}

interface Described {
  readonly json: object;
  readonly text: string;
  readonly isRefused: boolean;
}

/** For conflicts that filters chose. */
export async function previewAll(conflicts: AsyncIterable<Conflict>, plan: Plan): Promise<void> {
  const totals = { resolved: 0, refused: 0 };

  for await (const conflict of conflicts) {
    const { json, text, isRefused } = describe(conflict, plan);

    totals[isRefused ? 'refused' : 'resolved'] += 1;
    await report(plan, json, text);
  }

  const refused = totals.refused > 0 ? `, and ${formatCount(totals.refused)} refused` : '';

  await report(
    plan,
    { dryRun: true, totals },
    `${formatCount(totals.resolved)} would be ${verbOf(plan)}${refused}. Nothing has changed.`,
  );
}

/** Conflicts that are named go in the order given, and the first failure ends the run. */
export async function previewNamed(db: Database, ids: string[], plan: Plan): Promise<void> {
  const wanted = new Set(ids);
  const open = new Map<string, Described>();

  for await (const conflict of select(db, ({ id }) => wanted.has(id), wanted.size)) {
    open.set(conflict.id, describe(conflict, plan));
  }

  for (const id of ids) {
    const described = open.get(id);

    if (described === undefined) {
      throw new Error(`It would stop at ${id}, which is no open conflict`);
    }

    if (described.isRefused) {
      throw new Error(`It would stop at ${id}, which has had its effect and can only be dismissed`);
    }

    open.delete(id);
    await report(plan, described.json, described.text);
  }
}

export function verbOf({ apply }: Plan): string {
  return apply ? 'applied' : 'dismissed';
}

function describe(conflict: Conflict, plan: Plan): Described {
  const [id, ...columns] = conflictRow(conflict, plan.format);
  const isRefused = plan.apply && conflict.settlement !== 'kept-survivor';
  const would = isRefused ? 'refused' : verbOf(plan);

  return {
    json: { id, dryRun: true, would },
    text: `${id} would be ${would}: ${columns.join('  ')}`.trimEnd(),
    isRefused,
  };
}
