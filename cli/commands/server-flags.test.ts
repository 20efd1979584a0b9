import { homedir } from 'node:os';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { endpointOption } from '../input/client-command.ts';
import { registerDevCommand } from './dev/command.ts';
import { registerOperatorCommand } from './operator.ts';
import { registerRelayCommand } from './relay.ts';

/** Parses the flags, and starts nothing. */
function flagsOf(register, ...args) {
  const program = new Command().exitOverride().configureOutput({ outputError() {} });

  register(program);
  program.commands[0].parseOptions(args);

  return program.commands[0].opts();
}

test("the relay reads its flags by the sidecar's rules", () => {
  const flags = flagsOf(
    registerRelayCommand,
    ...['--site', '"east"\r', '--members', 'http://a:1,', '--link', '"west=HTTP://b:2/,"'],
    ...['--log-level', 'WARN', '--tls-key', '~/absent.key\r'],
  );

  expect(flags).toMatchObject({
    site: 'east',
    members: [{ host: 'a', port: 1 }],
    link: [{ site: 'west', addresses: [{ host: 'b', port: 2 }] }],
    logLevel: 'warn',
    tlsKey: `${homedir()}/absent.key`,
  });
});

test('so does the operator, for which an empty list never means every namespace', () => {
  expect(flagsOf(registerOperatorCommand, '--watch', 'One, two,').watch).toEqual(['one', 'two']);
  expect(() => flagsOf(registerOperatorCommand, '--watch', '')).toThrow(/names no namespace/);
});

test('so does dev', () => {
  const flags = flagsOf(registerDevCommand, '--dir', "'absent'", '--site-mode', 'Active');

  expect(flags).toMatchObject({ dir: 'absent', siteMode: 'active' });
});

test("so does a client command's list of endpoints", () => {
  const register = (program) => program.command('get').addOption(endpointOption());

  expect(flagsOf(register, '-e', '"http://a:1, b:2,"').endpoint).toBe('a:1,b:2');
});
