import { eventually, getJson, image, type Json, kubectl, run } from './tools.ts';

export const operatorNamespace = 'quorate-system';

const inNamespace = `--namespace=${operatorNamespace}`;
const selector = '--selector=app.kubernetes.io/name=quorate-operator';

/** Installs or upgrades the chart. With no settings, the result matches the quick start. */
export async function installChart(...settings: string[]): Promise<void> {
  const values = [`image=${image}`, ...settings].map((setting) => `--set=${setting}`);

  await run('helm', [
    'upgrade',
    'quorate',
    'helm',
    '--install',
    '--force-conflicts',
    '--server-side=true',
    '--wait',
    inNamespace,
    ...values,
  ]);
}

export async function uninstallChart(): Promise<void> {
  await run('helm', ['uninstall', 'quorate', '--wait', '--ignore-not-found', inNamespace]);
  await stopped();
}

export async function stopOperator(): Promise<void> {
  await kubectl('scale', 'deployment/quorate-operator', '--replicas=0', inNamespace);
  await stopped();
}

/** Force-deletes the operator's pod, whatever it is doing. The Deployment starts a new one. */
export async function killOperator(): Promise<void> {
  await kubectl('delete', 'pods', '--force', '--grace-period=0', selector, inNamespace);
}

export async function operatorPods(): Promise<Json[]> {
  return (await getJson('pods', selector, inNamespace)).items;
}

export function operatorMetrics(pod: Json): Promise<string> {
  return kubectl(
    'get',
    '--raw',
    `/api/v1/namespaces/${operatorNamespace}/pods/${pod.metadata.name}:8080/proxy/metrics`,
  );
}

function stopped(): Promise<void> {
  return eventually(async () => {
    if ((await operatorPods()).length > 0) {
      throw new Error('The operator still runs');
    }
  });
}
