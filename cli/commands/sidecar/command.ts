import { type Command, Option } from 'commander';
import { splitList } from '../../../platform/setting-text.ts';
import { restartWithNodeFlags } from '../../node-runtime.ts';
import { flagList, usageOf } from './flags.ts';

export function registerSidecarCommand(program: Command): void {
  const command = program
    .command('sidecar')
    .description('Run one member of a group, beside one replica of an app')
    .addHelpText(
      'after',
      '\nEach flag has a variable, which it overrides: --data-dir has QUORATE_DATA_DIR, and so on.',
    );

  const options = flagList.map(([name, flag]) => {
    const help = flag.default === undefined ? flag.help : `${flag.help} (default: ${flag.default})`;
    const option = new Option(usageOf(name, flag), help);

    if (flag.repeats) {
      option.argParser((more, given: string | undefined) => {
        const earlier = splitList(given ?? '');

        return [...earlier, ...splitList(more).filter((item) => !earlier.includes(item))].join();
      });
    }

    command.addOption(option);

    return { name, attribute: option.attributeName() };
  });

  command.action(async (parsed: Record<string, string | true | undefined>) => {
    restartWithNodeFlags();

    const given = Object.fromEntries(
      options.map(({ name, attribute }) => [name, parsed[attribute]?.toString()]),
    );
    const { runSidecar } = await import('./run.ts');

    await runSidecar(given);
  });
}
