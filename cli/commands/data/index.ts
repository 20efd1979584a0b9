import { type Command, Option } from 'commander';
import { seconds, wholeNumber } from '../../input/numbers.ts';
import { defineCallCommand } from '../procedures.ts';
import * as data from './options.ts';

const limit = wholeNumber(1, Number.MAX_SAFE_INTEGER);

/** `addCommand` makes a command whose action is given `ClientFlags`, however it finds a sidecar. */
export function registerDataCommands(addCommand: (usage: string) => Command): void {
  const command = (usage: string, description: string): Command =>
    addCommand(usage)
      .description(description)
      .option('--base64', 'keys and values are base64, in arguments and in output');

  withReadFlags(command('get <key>', "Print a key's value"))
    .addOption(new Option('--raw', 'write the exact bytes, to a pipe or a file').conflicts('json'))
    .action(data.get);

  withWriteFlags(command('put <key> [value]', 'Set a key, to standard input if no value is given'))
    .option('--if-version <version>', 'only if the key has this version')
    .addOption(new Option('--if-absent', 'only if the key does not exist').conflicts('ifVersion'))
    .option('--ttl <seconds>', 'delete the key after this long', seconds)
    .action(data.put);

  withWriteFlags(command('delete <key>', 'Delete a key'))
    .option('--if-version <version>', 'only if the key has this version')
    .option('--prefix', 'delete every key that begins with <key>')
    .action(data.remove);

  withReadFlags(withRangeFlags(command('scan [prefix]', 'Print keys and values, in order')))
    .option('--limit <count>', 'stop after this many keys', limit)
    .option('--reverse', 'go from the highest key down')
    .action(data.scan);

  withRangeFlags(command('watch [prefix]', 'Print changes as they commit'))
    .option('--from <point>', "'now', or a token to start after", 'now')
    .option('--limit <count>', 'stop after this many changes', limit)
    .action(data.watch);

  withWriteFlags(
    command('publish <topic> [message]', 'Publish a message, or standard input if none is given'),
  ).action(data.publish);

  command('subscribe <topic>', "Print a topic's messages as they commit")
    .option('--from <point>', "'start', 'now', or a token to start after", 'now')
    .option('--limit <count>', 'stop after this many messages', limit)
    .option('--optimistic', 'print each message early, and then what became of it')
    .action(data.subscribe);

  addCommand('outcome <ticket>')
    .description('Say what has become of a tentative commit')
    .option('--wait', 'wait for as long as it is pending')
    .action(data.outcome);

  defineCallCommand(addCommand('call <name> [args]'));
}

function withReadFlags(command: Command): Command {
  return command
    .option('--local', "read this member's copy, which needs no majority and may be stale")
    .option('--tentative', "as --local, with this member's tentative commits on top")
    .option('--at-least <token>', 'wait until the member has reached this token');
}

function withWriteFlags(command: Command): Command {
  return command
    .option('--fence <fence>', 'only if a lock is still held under this fence', limit)
    .option('--idempotency-key <key>', 'take effect once, however often it is run')
    .option(
      '--tentative',
      'do not commit: have this member keep it for a merge, and print a ticket',
    );
}

function withRangeFlags(command: Command): Command {
  return command
    .option('--prefix <prefix>', 'the same as the argument')
    .option('--start <key>', 'from this key')
    .option('--end <key>', 'up to but not including this key');
}
