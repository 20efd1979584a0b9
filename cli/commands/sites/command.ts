import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Database, SiteMode, SiteStatus } from '../../../client/index.ts';
import { splitList } from '../../../platform/setting-text.ts';
import { waitUntilInStep } from '../../group/sites-in-step.ts';
import { type ClientFlags, endpointOption, withDatabase } from '../../input/client-command.ts';
import { type ConfirmFlags, confirm, yesOption } from '../../input/confirm.ts';
import { seconds } from '../../input/numbers.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { printError, printJson, report } from '../../output/print.ts';
import { printSites, toJson } from './view.ts';
import { promotionWarning } from './warning.ts';

interface StatusFlags extends ClientFlags {
  readonly wait?: boolean;
}

interface LinkFlags extends ClientFlags {
  readonly site: string;
  readonly service: string;
  readonly peers: readonly string[];
  readonly primary: string;
  readonly mode: SiteMode;
  readonly home?: readonly { readonly prefix: string; readonly site: string }[];
  readonly topic?: readonly string[];
  readonly base64?: boolean;
}

interface PromoteFlags extends ClientFlags {
  readonly force?: boolean;
}

/** Longer than for other commands, since these wait for another site. */
const defaultTimeoutSeconds = 30;

export function registerSitesCommand(program: Command): void {
  const sites = program
    .command('sites')
    .description('Link this group to the groups of the same service at other sites');

  siteCommand(sites, 'status', true)
    .description("Show this site's role and lag, and the other sites")
    .option('--wait', 'first wait until the sites are in step, and fail if they never are')
    .action(showSites);

  siteCommand(sites, 'link')
    .description('Link this group, replacing any earlier link. Run it at every site')
    .requiredOption('--site <name>', 'this site')
    .requiredOption('--service <name>', 'the name that all sites know the service by')
    .requiredOption('--peers <name,...>', 'all other sites, also those behind a hub', addNames)
    .requiredOption('--primary <name>', 'the first primary. Only `promote` moves it')
    .addOption(
      new Option('--mode <mode>', 'whether only the primary writes, or all sites')
        .choices(['standby', 'active'])
        .default('standby'),
    )
    .option('--home <prefix=site>', 'keys that only that site writes. Repeatable', addHome)
    .option('--topic <name>', 'a topic that crosses sites. It may end in *. Repeatable', addTopic)
    .option('--base64', 'prefixes are in base64')
    .action(link);

  siteCommand(sites, 'unlink')
    .description('Have this group leave the other sites, and take writes by itself')
    .action(unlink);

  siteCommand(sites, 'promote')
    .description('Make this site the primary, losing nothing')
    .option('--force', 'without the present primary, whose last commits are merged if it returns')
    .action(promote);

  siteCommand(sites, 'reset')
    .description("Replace all of this site's data with a copy of the primary's")
    .addOption(yesOption())
    .action(reset);
}

function siteCommand(parent: Command, name: string, isDefault = false): Command {
  return parent
    .command(name, { isDefault })
    .addOption(endpointOption())
    .option('--timeout <seconds>', 'how long to keep trying', seconds, defaultTimeoutSeconds)
    .option('--json', 'print JSON, one object a line');
}

function addNames(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...splitList(text)];
}

function addTopic(name: string, earlier: string[] = []): string[] {
  return [...earlier, name];
}

function addHome(text: string, earlier: LinkFlags['home'] = []): LinkFlags['home'] {
  // Split at the last `=`, since a prefix may contain one and a site's name may not.
  const at = text.lastIndexOf('=');

  if (at < 0) {
    throw new InvalidArgumentError('It is written like orders/eu/=west.');
  }

  return [...earlier, { prefix: text.slice(0, at), site: text.slice(at + 1) }];
}

function showSites(flags: StatusFlags): Promise<void> {
  const show = async (db: Database): Promise<void> => {
    const problem = flags.wait ? await waitUntilInStep(db, flags.timeout * 1000) : undefined;

    if (problem !== undefined) {
      throw new Error(`The sites are not in step: ${problem}`);
    }

    const site = await siteOf(db);

    if (flags.json) {
      await printJson(toJson(site));
    } else {
      printSites(site);
    }
  };

  // The runbooks wait right after they start a sidecar, which may not be listening yet.
  return withDatabase(flags, show, { wait: flags.wait });
}

function link(flags: LinkFlags): Promise<void> {
  const { site, service, peers, primary, mode, home = [], topic: topics = [] } = flags;
  const format = new ByteFormat(flags);
  const homes = home.map((each) => ({ prefix: format.parse(each.prefix), site: each.site }));

  return withDatabase(flags, async (db) => {
    await db.admin.linkSites({ site, service, peers, primary, mode, homes, topics });

    const { state } = await siteOf(db);
    const role =
      site === primary && state !== 'primary'
        ? ' It is not the primary: see `quorate sites status`.'
        : '';

    await report(flags, { site, linked: true }, `${site} is linked to ${peers.join(', ')}.${role}`);
  });
}

function unlink(flags: ClientFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const { site } = await db.status();

    await db.admin.linkSites(undefined);

    if (site?.state === 'primary') {
      printError(
        'This site was the primary. If others are still linked, promote one of them by force: ' +
          'until then they take no writes, or merge none.',
      );
    }

    await report(flags, { linked: false }, 'The group is linked to no other site.');
  });
}

function promote(flags: PromoteFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const { settings, term: seen, peers, primary: former } = await siteOf(db);
    const warning = promotionWarning(peers, former);

    if (warning) {
      printError(warning);
    }

    const term = await db.admin.promoteSite({ term: seen, force: flags.force });
    const primary = settings.site;

    await report(flags, { primary, term }, `${primary} is the primary, in term ${term}.`);
  });
}

function reset(flags: ClientFlags & ConfirmFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const { site } = (await siteOf(db)).settings;

    await confirmAndResetSite(db, site, flags);
  });
}

export async function confirmAndResetSite(
  db: Database,
  site: string,
  flags: ClientFlags & ConfirmFlags,
): Promise<void> {
  await confirm(
    `This gives up all the data of the site ${site}, with its unmerged transactions.`,
    flags,
  );
  await db.admin.resetSite();
  await report(flags, { site, reset: true }, `${site} will copy the primary's data.`);
}

async function siteOf(db: Database): Promise<SiteStatus> {
  const { site, state } = await db.status();
  // A member that has restarted applies the end of its log only once it reaches a majority.
  const doubt = state === 'ready' ? undefined : `This member's state is ${state}`;

  if (site === undefined) {
    throw new Error(
      doubt
        ? `${doubt}, and it knows of no link yet. See \`quorate status\``
        : 'The group is linked to no other site. See `quorate sites link --help`',
    );
  }

  if (doubt) {
    printError(`${doubt}, so what it knows of its site may be out of date.`);
  }

  return site;
}
