import { createRequire } from 'node:module';
import { Command } from 'commander';
import { printError } from './output/print.ts';

const { version, description } = createRequire(import.meta.url)('quorate/package.json');

export function createProgram(name: string): Command {
  return new Command(name)
    .description(description)
    .version(version)
    .configureOutput({ outputError: (text) => printError(text.replace(/^error: /, '')) });
}
