import { type Command, InvalidArgumentError, Option } from 'commander';
import { type Address, isWildcard, parseAddress } from '../../platform/address.ts';
import { splitList, unquote, withoutScheme } from '../../platform/setting-text.ts';
import type { RelayFlags } from '../../relay/settings.ts';
import { isServiceName, isSiteName } from '../../relay/site-names.ts';
import { onInterruption } from '../input/interrupt.ts';
import { readPath } from '../input/path.ts';
import { logLevelOption } from '../input/setting-options.ts';
import { restartWithNodeFlags } from '../node-runtime.ts';

type Link = RelayFlags['link'][number];
type Via = RelayFlags['via'][number];

export function registerRelayCommand(program: Command): void {
  program
    .command('relay')
    .description('Carry messages between this site and the other sites of a service')
    .requiredOption('--site <name>', 'this site', siteName)
    .requiredOption('--service <name>', 'the name that all sites know the service by', serviceName)
    .addOption(listenOption('--listen', "where other sites' relays connect", 7800))
    .addOption(listenOption('--local-listen', "where this site's sidecars connect", 7801))
    .addOption(listenOption('--admin-listen', 'probes and metrics', 7802))
    .requiredOption(
      '--members <host:port,...>',
      "this site's sidecars: their --remote-listen with TLS, and otherwise their --listen",
      (text, earlier: Address[] = []) => [...earlier, ...addresses(text)],
    )
    .addOption(repeated('--link <site=host:port,...>', "another site's relays", link))
    .addOption(repeated('--via <site=hub>', 'reach a site through one that has a --link', via))
    .option(
      '--tls-cert <path>',
      "a certificate from the group's CA, if its members use TLS",
      readPath,
    )
    .option('--tls-key <path>', 'its private key', readPath)
    .option(
      '--tls-ca <path>',
      "the CA, or bundle of CAs, that signs members' certificates",
      readPath,
    )
    .option(
      '--site-cert <path>',
      'a certificate with the DNS name <site>.<service>.sites.quorate',
      readPath,
    )
    .option('--site-key <path>', 'its private key', readPath)
    .option(
      '--site-ca <path>',
      "the CA, or bundle of CAs, that signs all sites' certificates",
      readPath,
    )
    .addOption(logLevelOption())
    .action(run);
}

async function run(flags: RelayFlags): Promise<void> {
  restartWithNodeFlags();

  const { toSettings } = await import('../../relay/settings.ts');
  const { startRelay } = await import('../../relay/main.ts');
  const relay = await startRelay(toSettings(flags));

  const cause = await new Promise<string>((stop) => {
    const orphaned = (): void => stop('the parent process has gone');

    onInterruption(stop);
    process.on('disconnect', orphaned);

    if (process.send !== undefined && !process.connected) {
      orphaned();
    }
  });

  await relay.stop(cause);
  process.exit(0);
}

function listenOption(flag: string, help: string, port: number): Option {
  return new Option(`${flag} <host:port>`, help)
    .argParser(address)
    .default({ host: '127.0.0.1', port }, `127.0.0.1:${port}`);
}

function repeated<Value>(flag: string, help: string, parse: (text: string) => Value): Option {
  return new Option(flag, `${help}. Repeatable`)
    .argParser((text, earlier: Value[]) => [...earlier, parse(text)])
    .default([], 'none');
}

function siteName(given: string): string {
  const text = unquote(given);

  if (!isSiteName(text)) {
    throw new InvalidArgumentError(
      "A site's name is 1 to 63 lower-case letters, digits and hyphens.",
    );
  }

  return text;
}

function serviceName(given: string): string {
  const text = unquote(given);

  if (!isServiceName(text)) {
    throw new InvalidArgumentError(
      "A service's name is 1 to 63 lower-case letters, digits, dots and hyphens.",
    );
  }

  return text;
}

function address(text: string): Address {
  const parsed = parseAddress(withoutScheme(unquote(text)));

  if (parsed === undefined) {
    throw new InvalidArgumentError('An address is host:port, such as 127.0.0.1:7800.');
  }

  return parsed;
}

function addresses(text: string): Address[] {
  const list = splitList(text).map(address);

  if (list.length === 0 || list.some(({ host, port }) => port === 0 || isWildcard(host))) {
    throw new InvalidArgumentError('An address to connect to needs a real host and port.');
  }

  return list;
}

function link(text: string): Link {
  const [site, list] = splitPair(text, 'west=10.2.0.8:7800,10.2.0.9:7800');

  return { site, addresses: addresses(list) };
}

function via(text: string): Via {
  const [site, hub] = splitPair(text, 'west=central');

  return { site, hub: siteName(hub) };
}

function splitPair(given: string, example: string): [site: string, rest: string] {
  const text = unquote(given);
  const at = text.indexOf('=');

  if (at < 0) {
    throw new InvalidArgumentError(`It is written like ${example}.`);
  }

  return [siteName(text.slice(0, at)), text.slice(at + 1)];
}
