import { type RecoverFlags, runRecovery } from '../../commands/recover/flow.ts';
import { planRecovery } from '../../commands/recover/plan.ts';
import { choosePods, findPods } from '../pods.ts';
import { awaitEpoch, type CallFlags, survey, withPod } from '../survey.ts';

/**
 * Calls the sidecar directly, and does not go through the resource: a request left in the resource
 * could trigger a recovery, unattended, during a later outage.
 */
export async function recover(service: string, flags: CallFlags & RecoverFlags): Promise<void> {
  const pods = choosePods(await findPods(flags, service), service);
  const plan = planRecovery(await survey(flags, pods));

  await runRecovery(
    {
      plan,
      question: `Recover ${service} from ${plan.survivor.name}?`,
      async start({ name, epochId }) {
        const epoch = await withPod(flags, name, ({ admin }) => admin.recover(epochId));

        return { epoch, ready: await awaitEpoch(flags, name, epoch) };
      },
    },
    flags,
  );
}
