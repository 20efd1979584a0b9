import type { Command } from 'commander';
import { awaitEpoch } from '../../group/new-epoch.ts';
import { type EndpointStatus, survey } from '../../group/survey.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../../input/client-command.ts';
import { yesOption } from '../../input/confirm.ts';
import { type RecoverFlags, runRecovery } from './flow.ts';
import { planRecovery, type RecoveryPlan } from './plan.ts';

export function registerRecoverCommand(program: Command): void {
  clientCommand(program, 'recover')
    .description('Start a new epoch from the best survivor, when a majority is lost for good')
    .option('--dry-run', 'only show the survivors, and what may be lost')
    .addOption(yesOption().conflicts('dryRun'))
    .action(recover);
}

async function recover(flags: ClientFlags & RecoverFlags): Promise<void> {
  const answers = await survey(flags);
  const plan = planRecovery(answers.map(({ status }) => status));
  const { endpoint } = answers.find(({ status }) => status === plan.survivor) as EndpointStatus;

  await runRecovery(
    {
      plan,
      details: detailsOf(plan),
      question: `Recover from ${plan.survivor.name}?`,
      start: ({ epochId }) =>
        withDatabase({ ...flags, endpoint }, async (db) => {
          const epoch = await db.admin.recover(epochId);

          return { epoch, ready: await awaitEpoch(db, epoch) };
        }),
    },
    flags,
  );
}

function detailsOf({ answered, unasked }: RecoveryPlan): object {
  return {
    answered: answered.map(({ name, epoch, tailView, tailPosition, recoveryObstacle }) => {
      return { name, epoch, tailView, tailPosition, recoveryObstacle };
    }),
    unasked: unasked.map(({ name }) => name),
  };
}
