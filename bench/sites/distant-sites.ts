import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type LocalSite, linkSites } from '../../cli/local/local-sites.ts';
import { basePortOfSite, findFreeBasePort, relayPortsOf } from '../../cli/local/ports.ts';
import { certificateName } from '../../relay/site-names.ts';
import { createSiteAuthority } from '../../relay/testing/certificates.ts';
import { createSites } from '../built.ts';
import { Program } from '../program.ts';

const delayProgram = fileURLToPath(new URL('../ordering/delay.ts', import.meta.url));
const service = 'bench';
const primaryMembers = 3;

/** Runs a primary and its standby, whose relays talk under TLS through proxies that delay. */
export async function withDistantSites<Result>(
  standbyMembers: number,
  roundTripMs: number,
  use: (primary: LocalSite, standby: LocalSite) => Promise<Result>,
): Promise<Result> {
  const sizes = [primaryMembers, standbyMembers];
  const basePort = await findFreeBasePort(primaryMembers, sizes.length);
  const directory = mkdtempSync(join(tmpdir(), 'quorate-bench-'));
  const erase = (): void => rmSync(directory, { recursive: true, force: true, maxRetries: 5 });
  const fileOf = (site: string, part: string): string => join(directory, `${site}.${part}`);
  const dialledPort = (ownPort: number): number => ownPort + 10;

  const relayFlags = (site: string): string[] =>
    ['cert', 'key', 'ca'].map((part) => `--site-${part}=${fileOf(site, part)}`);

  const sites = createSites({ service, sizes, directory, basePort, dialledPort, relayFlags });
  const authority = await createSiteAuthority();

  process.once('exit', erase);

  for (const { name: site } of sites) {
    const { certificate, key } = await authority.issue(certificateName({ site, service }));

    writeFileSync(fileOf(site, 'cert'), certificate);
    writeFileSync(fileOf(site, 'key'), key);
    writeFileSync(fileOf(site, 'ca'), authority.pem);
  }

  const proxies = sites.map((_, index) => {
    const { outward } = relayPortsOf(basePortOfSite(basePort, index));
    const settings = [dialledPort(outward), outward, roundTripMs / 2];

    return new Program(process.execPath, [delayProgram, ...settings.map(String)]);
  });
  const processes = sites.flatMap((site) => site.processes);

  try {
    await Promise.all(sites.map((site) => site.start()));

    const problem = await linkSites(sites, 'standby');

    if (problem !== undefined) {
      throw new Error(problem);
    }

    return await use(...(sites as [LocalSite, LocalSite]));
  } finally {
    await Promise.all([...proxies, ...processes].map((each) => each.kill()));
    process.off('exit', erase);
    erase();
  }
}
