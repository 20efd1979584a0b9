import type { Command } from 'commander';
import { ports } from '../../../operator/schema/names.ts';
import { wholeNumber } from '../../input/numbers.ts';
import { printLine } from '../../output/print.ts';
import type { ClusterFlags } from '../kubectl.ts';
import { choosePods, findPods } from '../pods.ts';
import { serviceArgument } from '../service-command.ts';
import { openFirst } from '../tunnel.ts';

interface DashboardFlags extends ClusterFlags {
  readonly pod?: string;
  readonly port?: number;
}

export function registerDashboardCommand(program: Command): void {
  program
    .command('dashboard')
    .description("Serve a member's status page on this machine, until interrupted")
    .addArgument(serviceArgument())
    .option('--pod <name>', "show this pod's page, in place of any that is ready")
    .option('--port <port>', 'the local port, in place of any that is free', wholeNumber(1, 65_535))
    .action((service: string, _, command) => forward(service, command.optsWithGlobals()));
}

async function forward(service: string, flags: DashboardFlags): Promise<void> {
  const pods = choosePods(await findPods(flags, service), service, flags.pod);
  const forwarding = `${flags.port ?? ''}:${ports.metrics}`;
  const { pod, endpoint, kubectl } = await openFirst(flags, pods, forwarding);

  printLine(`The status page of ${pod} is at http://${endpoint}/`);

  throw new Error(`The way to ${pod} has closed: ${(await kubectl.ended) ?? 'kubectl ended'}`);
}
