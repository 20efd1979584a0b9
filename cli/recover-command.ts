import type { Command } from 'commander';
import { report } from './admin-commands.ts';
import { type ClientFlags, clientCommand, withDatabase } from './client-command.ts';
import { type ConfirmFlags, confirm, yesOption } from './confirm.ts';
import { awaitEpoch } from './new-epoch.ts';
import { printJson, printLine, printTable } from './output.ts';
import {
  planRecovery,
  type RecoveryPlan,
  recoveryTable,
  recoveryWarnings,
} from './recovery-plan.ts';
import { type Answer, survey } from './survey.ts';

interface RecoverFlags extends ClientFlags, ConfirmFlags {
  readonly dryRun?: boolean;
}

export function registerRecoverCommand(program: Command): void {
  clientCommand(program, 'recover')
    .description('Start a new epoch from the best survivor, when a majority is lost for good')
    .option('--dry-run', 'only show the survivors, and what may be lost')
    .addOption(yesOption().conflicts('dryRun'))
    .action(recover);
}

async function recover(flags: RecoverFlags): Promise<void> {
  const answers = await survey(flags);
  const plan = planRecovery(answers.map(({ status }) => status));
  const { endpoint } = answers.find(({ status }) => status === plan.survivor) as Answer;
  const { name, epochId } = plan.survivor;

  await printPlan(plan, flags);

  if (flags.dryRun) {
    return;
  }

  await confirm(`Recover from ${name}?`, flags);

  await withDatabase({ ...flags, endpoint }, async (db) => {
    const epoch = await db.admin.recover(epochId);
    const ready = await awaitEpoch(db, epoch);

    await report(
      flags,
      { event: 'recovered', survivor: name, epoch, ready },
      `${name} has started epoch ${epoch}.`,
    );
  });
}

async function printPlan(plan: RecoveryPlan, flags: RecoverFlags): Promise<void> {
  if (flags.json) {
    const warnings = recoveryWarnings(plan);

    await printJson({
      event: 'plan',
      survivor: plan.survivor.name,
      answered: plan.answered.map(({ name, epoch, tailView, tailPosition, recoveryObstacle }) => {
        return { name, epoch, tailView, tailPosition, recoveryObstacle };
      }),
      unasked: plan.unasked.map(({ name }) => name),
      missing: plan.missing.map(({ name }) => name),
      warnings,
    });
  } else {
    printPlanAsText(plan);
  }
}

export function printPlanAsText(plan: RecoveryPlan): void {
  printTable(recoveryTable(plan));

  for (const line of ['', ...recoveryWarnings(plan), '']) {
    printLine(line);
  }
}
