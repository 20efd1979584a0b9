import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { flagList, variableOf } from '../../../cli/commands/sidecar/flags.ts';
import { root } from '../root.ts';
import { type Surface, traitsOf } from './surface.ts';

const printer = new URL('print-commands.ts', import.meta.url).href;

/** The commands, flags and variables of each program that the package installs. */
export function describeCommands(): Surface {
  const { bin } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const surface: Surface = {};

  for (const [name, built] of Object.entries<string>(bin)) {
    const source = join(root, built.replace(/^dist\/(.*)\.js$/, '$1.ts'));
    const printed = execFileSync(process.execPath, ['--import', printer, source, name]);

    Object.assign(surface, JSON.parse(String(printed)));
  }

  // The sidecar reads its own variables and defaults, so the parser knows nothing of them.
  for (const [name, flag] of flagList) {
    const traits = surface[`quorate sidecar --${name}`] ?? {};

    Object.assign(
      traits,
      traitsOf({
        variable: variableOf(name),
        variadic: flag.repeats,
        default: flag.default,
        minimum: flag.range?.[0],
        maximum: flag.range?.[1],
      }),
    );
  }

  return surface;
}
