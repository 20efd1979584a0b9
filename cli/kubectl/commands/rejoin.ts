import { type ReachedMember, type RejoinFlags, rejoin } from '../../commands/rejoin.ts';
import { choosePods, findPods } from '../pods.ts';
import { type CallFlags, survey, withPod } from '../survey.ts';

export async function rejoinPods(service: string, flags: CallFlags & RejoinFlags): Promise<void> {
  const statuses = await survey(flags, choosePods(await findPods(flags, service), service));
  const members = statuses.map(
    (status): ReachedMember => ({ status, use: (action) => withPod(flags, status.name, action) }),
  );

  await rejoin(members, flags);
}
