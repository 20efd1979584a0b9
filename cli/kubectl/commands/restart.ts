import { annotations } from '../../../operator/schema/names.ts';
import { report } from '../../output/print.ts';
import { type ClusterFlags, runKubectl } from '../kubectl.ts';
import { resourceOf } from '../pods.ts';

/**
 * The request is an annotation on the resource, so the operator finishes it even if this process
 * exits.
 */
export async function restart(
  service: string,
  flags: ClusterFlags & { readonly json?: boolean },
): Promise<void> {
  const restartedAt = new Date().toISOString();

  await runKubectl(
    flags,
    ['annotate', resourceOf(service), `${annotations.restartedAt}=${restartedAt}`, '--overwrite'],
    `restart ${service}`,
  );
  await report(
    flags,
    { service, restartedAt },
    `The operator will restart the pods of ${service}, one at a time.`,
  );
}
