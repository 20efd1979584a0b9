import { createRequire } from 'node:module';
import { Command } from 'commander';
import { refuseGarbledArguments } from './input/arguments.ts';
import { printError } from './output/print.ts';

const { version, description } = createRequire(import.meta.url)('quorate/package.json');

const dashAdvice = 'Put -- before an argument that begins with a dash';

export function createProgram(name: string): Command {
  const program = new Command(name);

  // Commander takes this flag from anywhere in the line, and would exit with 0 and do nothing else.
  program.on('option:version', () => {
    if (process.argv.length > 4) {
      program.error(`-V and --version take no other arguments. ${dashAdvice}`);
    }
  });

  return program
    .description(description)
    .version(version)
    .configureOutput({ outputError })
    .hook('preAction', refuseGarbledArguments);
}

function outputError(text: string): void {
  const message = text.replace(/^error: /, '').trim();

  printError(/^unknown option '.*'$/.test(message) ? `${message}. ${dashAdvice}` : message);
}
