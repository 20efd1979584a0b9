import { report } from '../admin-commands.ts';
import { type ConfirmFlags, confirm } from '../confirm.ts';
import { printJson } from '../output.ts';
import { printPlanAsText } from '../recover-command.ts';
import { planRecovery, type RecoveryPlan, recoveryWarnings } from '../recovery-plan.ts';
import { choosePods, findPods } from './pods.ts';
import { awaitEpoch, type CallFlags, survey, withPod } from './survey.ts';

interface RecoverFlags extends CallFlags, ConfirmFlags {
  readonly dryRun?: boolean;
}

/** This is no resource state: a request that stayed around could act on some later outage, unwatched. */
export async function recover(service: string, flags: RecoverFlags): Promise<void> {
  const pods = choosePods(await findPods(flags, service), service);
  const plan = planRecovery(await survey(flags, pods));
  const { name, epochId } = plan.survivor;

  await printPlan(plan, flags);

  if (flags.dryRun) {
    return;
  }

  await confirm(`Recover ${service} from ${name}?`, flags);

  const epoch = await withPod(flags, name, ({ admin }) => admin.recover(epochId));
  const ready = await awaitEpoch(flags, name, epoch);

  await report(
    flags,
    { event: 'recovered', survivor: name, epoch, ready },
    `${name} has started epoch ${epoch}.`,
  );
}

async function printPlan(plan: RecoveryPlan, flags: RecoverFlags): Promise<void> {
  if (flags.json) {
    const warnings = recoveryWarnings(plan);
    const missing = plan.missing.map(({ name }) => name);

    await printJson({ event: 'plan', survivor: plan.survivor.name, missing, warnings });
  } else {
    printPlanAsText(plan);
  }
}
