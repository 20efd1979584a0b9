/** Shows a recovery's plan, asks, and carries it out, however the survivor is reached. */

import type { Status } from '../../../client/index.ts';
import { type ConfirmFlags, confirm } from '../../input/confirm.ts';
import { printJson, printLine, printTable, report } from '../../output/print.ts';
import { type RecoveryPlan, recoveryTable, recoveryWarnings } from './plan.ts';

export interface RecoverFlags extends ConfirmFlags {
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

interface Recovery {
  readonly plan: RecoveryPlan;
  /** More fields for the plan's line of JSON. */
  readonly details?: object;
  readonly question: string;
  start(survivor: Status): Promise<{ readonly epoch: number; readonly ready: boolean }>;
}

export async function runRecovery(recovery: Recovery, flags: RecoverFlags): Promise<void> {
  const { survivor } = recovery.plan;

  await printPlan(recovery, flags);

  if (flags.dryRun) {
    return;
  }

  await confirm(recovery.question, flags);

  const { epoch, ready } = await recovery.start(survivor);

  await report(
    flags,
    { event: 'recovered', survivor: survivor.name, epoch, ready },
    `${survivor.name} has started epoch ${epoch}.`,
  );
}

async function printPlan({ plan, details }: Recovery, flags: RecoverFlags): Promise<void> {
  const warnings = recoveryWarnings(plan);

  if (flags.json) {
    const missing = plan.missing.map(({ name }) => name);

    await printJson({ event: 'plan', survivor: plan.survivor.name, ...details, missing, warnings });

    return;
  }

  printTable(recoveryTable(plan));

  for (const line of ['', ...warnings, '']) {
    printLine(line);
  }
}
