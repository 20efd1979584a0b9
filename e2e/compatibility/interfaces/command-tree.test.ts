import { Command, Option } from 'commander';
import { expect, test } from 'vitest';
import { describeCommand } from './command-tree.ts';
import { breaksBetween } from './surface.ts';

function surfaceOf(build) {
  const program = new Command();

  build(program);

  return describeCommand(program, 'tool');
}

const endpoint = (flags = '-e, --endpoint <list>') => new Option(flags);

const before = surfaceOf((program) => {
  program.command('get <key> [other]').addOption(endpoint().env('ENDPOINT').default('here'));
  program
    .command('put')
    .option('--json')
    .addOption(new Option('--mode <m>').choices(['a', 'b']));
  program.command('old').option('--flag');
});

test('commands, flags and optional arguments may be added, and arguments renamed', () => {
  const now = surfaceOf((program) => {
    program
      .command('get [name] [other] [more]')
      .addOption(endpoint().env('ENDPOINT').default('here'));
    program.command('put').option('-j, --json').option('--mode <any>').option('--new');
    program.command('old').option('--flag');
    program.command('new <key>').requiredOption('--site <name>');
  });

  expect(breaksBetween(before, now)).toEqual([]);
});

test('each thing that has gone, or is newly required, is named', () => {
  const now = surfaceOf((program) => {
    program.command('get <key> <other>').addOption(endpoint('--endpoint <list>').default('there'));
    program
      .command('put')
      .addOption(new Option('--mode <m>').choices(['a']))
      .requiredOption('--site <name>');
  });

  expect(breaksBetween(before, now)).toEqual([
    'tool get <2>: is now required',
    'tool get --endpoint: short was "-e", and is not set',
    'tool get --endpoint: variable was "ENDPOINT", and is not set',
    'tool get --endpoint: default was "here", and is "there"',
    'tool put --json: is gone',
    'tool put --mode: enum lost "b"',
    'tool old: is gone',
    'tool put --site: is new, and required',
  ]);
});
