import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { hostname } from 'node:os';
import { type Command, InvalidArgumentError } from 'commander';
import type { OperatorSettings } from '../../operator/settings.ts';
import { splitList, unquote } from '../../platform/setting-text.ts';
import { onInterruption } from '../input/interrupt.ts';
import { wholeNumber } from '../input/numbers.ts';
import { readPath } from '../input/path.ts';
import { logLevelOption } from '../input/setting-options.ts';

const oldestNode = 24;

interface Flags extends Omit<OperatorSettings, 'identity' | 'namespaces'> {
  readonly watch?: string[];
}

export function registerOperatorCommand(program: Command): void {
  program
    .command('operator')
    .description('Run the Kubernetes operator. The Helm chart does this')
    .requiredOption('--namespace <name>', 'where the operator runs', namespaceName)
    .requiredOption('--sidecar-image <image>', 'the image for sidecars that name none', unquote)
    .option('--watch <namespace,...>', 'serve only these namespaces', namespaceNames)
    .option('--port <port>', 'for probes and metrics', wholeNumber(0, 65_535), 8080)
    .option('--kubeconfig <path>', "use this in place of the pod's own credentials", readPath)
    .addOption(logLevelOption())
    .action(run);
}

async function run({ watch = [], ...flags }: Flags): Promise<void> {
  // The Kubernetes client crashes an older Node as it is loaded.
  if (Number.parseInt(process.versions.node, 10) < oldestNode) {
    throw new Error(
      `The operator needs Node ${oldestNode} or later, and this is ${process.version}`,
    );
  }

  const { runOperator } = await import('../../operator/main.ts');
  const stopping = new AbortController();
  // The pod's name survives a restart of the container, so the operator need not wait for its own
  // leader lease to expire.
  const identity = flags.kubeconfig === undefined ? hostname() : `${hostname()}-${randomUUID()}`;

  // Each informer adds a listener to the signal.
  setMaxListeners(0, stopping.signal);
  onInterruption(() => stopping.abort());

  await runOperator({ ...flags, identity, namespaces: [...new Set(watch)] }, stopping.signal);
  process.exit(0);
}

function namespaceNames(list: string, earlier: string[] = []): string[] {
  const names = splitList(list);

  // An empty list would mean every namespace.
  if (names.length === 0) {
    throw new InvalidArgumentError('It names no namespace.');
  }

  return [...earlier, ...names.map(namespaceName)];
}

function namespaceName(given: string): string {
  const text = unquote(given).toLowerCase();

  if (!/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(text)) {
    throw new InvalidArgumentError("That is not a namespace's name.");
  }

  return text;
}
