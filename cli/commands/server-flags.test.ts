import { homedir } from 'node:os';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { clientCommand, endpointOption } from '../input/client-command.ts';
import { checkFlagValues } from '../input/flag-values.ts';
import { registerPutCommand } from './data/put.ts';
import { registerDevCommand } from './dev/command.ts';
import { registerOperatorCommand } from './operator.ts';
import { registerRelayCommand } from './relay.ts';
import { registerSidecarCommand } from './sidecar/command.ts';

/** Parses the flags, and starts nothing. */
function flagsOf(register, ...args) {
  const program = new Command().exitOverride().configureOutput({ outputError() {} });

  register(program);
  checkFlagValues(program);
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

const registerPut = (program) => registerPutCommand((usage) => clientCommand(program, usage));

test('a repeated list adds up, and of a repeated scalar the last counts', () => {
  const sidecar = '--founders b --founders c,a --founders a --peers a:1 --peers b:2'.split(' ');
  const put = '-e c:3 -e a:1,b:2 --ttl 1 --ttl 2 --if-version= --if-version='.split(' ');

  expect(flagsOf(registerSidecarCommand, ...sidecar)).toEqual({
    founders: 'b,c,a',
    peers: 'a:1,b:2',
  });
  expect(flagsOf(registerPut, ...put)).toMatchObject({
    endpoint: 'a:1,b:2',
    ttl: 2,
    ifVersion: '',
  });
  expect(flagsOf(registerOperatorCommand, '--watch=a', '--watch=b').watch).toEqual(['a', 'b']);
});

test.each([
  [['--if-version', 'a', '--if-version', 'b'], '--if-version is given twice', registerPut],
  [['-e', ''], '--endpoint is empty', registerPut],
  [['--idempotency-key='], '--idempotency-key is empty', registerPut],
  [['--data-dir', '--await-restore'], '--data-dir has no value', registerSidecarCommand],
  [['--data-dir', '--name=a'], '--data-dir has no value', registerSidecarCommand],
])('%j is refused: %s', (args, cause, register) => {
  expect(() => flagsOf(register, ...args)).toThrow(cause);
});
