import { Argument, Command, InvalidArgumentError } from 'commander';
import { type ClientFlags, withCallFlags } from '../input/client-command.ts';
import type { ClusterFlags } from './kubectl.ts';
import { choosePods, findPods, type Pod } from './pods.ts';
import { withTunnel } from './tunnel.ts';

export interface ServiceFlags extends ClientFlags, ClusterFlags {
  readonly pods: readonly Pod[];
}

/**
 * A command whose first argument is a service. Its action receives only the remaining arguments,
 * and an `endpoint` that is forwarded to one of the service's sidecars, so the actions of `quorate`
 * can be reused unchanged.
 */
class ServiceCommand extends Command {
  override action(act: Parameters<Command['action']>[0]): this {
    return super.action(async () => {
      const [service, ...rest] = this.processedArgs as [string, ...unknown[]];
      const flags = this.optsWithGlobals<ClusterFlags & { pod?: string }>();
      const pods = await findPods(flags, service);

      await withTunnel(flags, choosePods(pods, service, flags.pod), async (endpoint) => {
        await act.call(this, ...rest, { ...flags, endpoint, pods });
      });
    });
  }
}

/** `usage` leaves the service out, as in `get <key>`. */
export function serviceCommand(parent: Command, usage: string, isDefault = false): Command {
  const [name, ...others] = usage.split(' ');
  const command = new ServiceCommand(name)
    .copyInheritedSettings(parent)
    .addArgument(serviceArgument())
    .option('--pod <name>', 'talk to this pod, in place of any that is ready');

  for (const argument of others) {
    command.argument(argument);
  }

  parent.addCommand(command, { isDefault });

  return withCallFlags(command);
}

export function serviceArgument(): Argument {
  return new Argument('<service>', 'the name of a ReplicatedService').argParser((text) => {
    // The name goes into a label selector, where other characters have special meanings.
    if (!/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(text)) {
      throw new InvalidArgumentError("That is not a service's name.");
    }

    return text;
  });
}
