/** What `quorate dev` prints once every process is ready. */

import type { LocalGroup } from '../../local/local-group.ts';
import type { LocalProcess } from '../../local/local-process.ts';
import type { LocalSite } from '../../local/local-sites.ts';
import { printJson, printLine, printTable } from '../../output/print.ts';

interface Details {
  readonly name: string;
  readonly pid: number | undefined;
  readonly endpoint: string | undefined;
  readonly admin: string;
}

export function announceGroup({ members, endpoints, directory }: LocalGroup, json = false): void {
  if (json) {
    void printJson({ event: 'ready', directory, members: members.map(detailsOf) });

    return;
  }

  printTable(members.map((member) => toRow(detailsOf(member))));
  printLine(`Data and logs are in ${directory}. Ctrl-C stops the group.`);
  printLine(`ready: QUORATE_ENDPOINT=${endpoints.join(',')}`);
}

export function announceSites(sites: readonly LocalSite[], directory: string, json = false): void {
  if (json) {
    const details = sites.map(({ name, group, relay }) => ({
      name,
      members: group.members.map(detailsOf),
      relay: detailsOf(relay),
    }));

    void printJson({ event: 'ready', directory, sites: details });

    return;
  }

  printTable(
    sites.flatMap(({ name, processes }) =>
      processes.map((each) => [name, ...toRow(detailsOf(each))]),
    ),
  );
  printLine(`Data and logs are in ${directory}. Ctrl-C stops the sites.`);

  for (const { name, group } of sites) {
    printLine(`${name}: QUORATE_ENDPOINT=${group.endpoints.join(',')}`);
  }

  printLine(`ready: ${sites.length} sites`);
}

function detailsOf(each: LocalProcess & { readonly endpoint?: string }): Details {
  const { name, pid, endpoint, adminAddress } = each;

  return { name, pid, endpoint, admin: `http://${adminAddress}` };
}

function toRow({ name, pid, endpoint, admin }: Details): string[] {
  return [name, `pid ${pid}`, endpoint === undefined ? '' : `gRPC ${endpoint}`, `admin ${admin}`];
}
