import { Argument, type Command } from 'commander';
import type { MergePolicy, MergeRule, MergeSettings } from '../../client/index.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { ByteFormat } from '../output/byte-format.ts';
import { printJson, printLine, printTable } from '../output/print.ts';
import { withPrefixField } from '../output/status.ts';

interface MergingFlags extends ClientFlags {
  readonly base64?: boolean;
}

type Settings = MergeSettings<Buffer>;

const policies: readonly MergePolicy[] = ['keep-survivor', 'last-writer-wins', 'procedure'];

export function registerMergingCommand(program: Command): void {
  const merging = program
    .command('merging')
    .description('Allow tentative commits, and say how diverged transactions are merged');

  const command = (usage: string, isDefault = false): Command =>
    clientCommand(merging, usage, isDefault).option('--base64', 'prefixes are base64');

  command('show', true).description('Show the settings').action(show);

  command('tentative')
    .description(
      'Allow or refuse tentative commits. While allowed, reads are journalled for merges',
    )
    .addArgument(new Argument('<state>').choices(['on', 'off']))
    .action((state: string, flags: MergingFlags) =>
      change(flags, (settings) => ({ ...settings, tentative: state === 'on' })),
    );

  command('rule <prefix>')
    .description('Say how conflicts on the keys with a prefix are settled')
    .addArgument(new Argument('<policy>').choices(policies))
    .argument('[procedure]', 'for the policy `procedure`, the name of a registered one')
    .action(setRule);

  command('remove-rule <prefix>').description("Remove a prefix's rule").action(removeRule);
}

function show(flags: MergingFlags): Promise<void> {
  return withDatabase(flags, async (db) => print((await db.status()).merging, flags));
}

async function setRule(
  prefixText: string,
  policy: MergePolicy,
  procedure: string | undefined,
  flags: MergingFlags,
): Promise<void> {
  const prefix = new ByteFormat(flags).parse(prefixText);

  if ((policy === 'procedure') !== (procedure !== undefined)) {
    throw new Error("The policy procedure takes a procedure's name, and no other policy does");
  }

  await change(flags, (settings) => ({
    ...settings,
    rules: [...rulesBut(prefix, settings), { prefix, policy, procedure: procedure ?? '' }],
  }));
}

async function removeRule(prefixText: string, flags: MergingFlags): Promise<void> {
  const prefix = new ByteFormat(flags).parse(prefixText);

  await change(flags, (settings) => {
    const rules = rulesBut(prefix, settings);

    if (rules.length === settings.rules.length) {
      throw new Error(`No rule has the prefix "${prefixText}"`);
    }

    return { ...settings, rules };
  });
}

function rulesBut(prefix: Buffer, { rules }: Settings): MergeRule<Buffer>[] {
  return rules.filter((rule) => !rule.prefix.equals(prefix));
}

function change(flags: MergingFlags, edit: (settings: Settings) => Settings): Promise<void> {
  return withDatabase(flags, async (db) => {
    // A strong read brings the member up to date. Stale settings would undo an earlier change.
    await db.getItems([]);

    const settings = edit((await db.status()).merging);

    await db.admin.configureMerging(settings);
    await print(settings, flags);
  });
}

async function print({ tentative, rules }: Settings, flags: MergingFlags): Promise<void> {
  const format = new ByteFormat(flags);

  if (flags.json) {
    await printJson({ tentative, rules: rules.map((rule) => withPrefixField(rule, format)) });

    return;
  }

  const rows = rules.map(({ prefix, policy, procedure }) => [
    format.show(prefix) || '(any other)',
    procedure ? `${policy} ${procedure}` : policy,
  ]);

  if (rules.every(({ prefix }) => prefix.length > 0)) {
    rows.push(['(any other)', 'keep-survivor']);
  }

  printLine(`Tentative commits are ${tentative ? 'on' : 'off'}.`);
  printTable([['PREFIX', 'POLICY'], ...rows]);
}
