#!/usr/bin/env node

import { registerSidecarCommand } from './commands/sidecar/command.ts';
import { checkFlagValues } from './input/flag-values.ts';
import { exitOnClosedPipe, reportFailure } from './output/print.ts';
import { createProgram } from './program.ts';

const program = createProgram('quorate');

// A sidecar runs in every pod for a long time, so it loads none of the other commands.
if (process.argv[2] === 'sidecar') {
  registerSidecarCommand(program);
} else {
  const { registerAllCommands } = await import('./commands/all.ts');

  registerAllCommands(program);
}

// Exit when the reader of standard output goes away, except for a sidecar or a relay, which must
// keep running.
program.hook('preAction', (_, command) => {
  if (command.name() !== 'sidecar' && command.name() !== 'relay') {
    exitOnClosedPipe(command);
  }
});

checkFlagValues(program);
await program.parseAsync().catch(reportFailure);
