import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withClient } from '../../cli/commands/bench/trial.ts';
import type { LocalGroup } from '../../cli/local/local-group.ts';
import type { SidecarProcess } from '../../cli/local/sidecar-process.ts';
import { sidecarNodeFlags } from '../../cli/node-runtime.ts';
import type { Replication } from '../../client/index.ts';
import { createGroup } from '../built.ts';
import { Program } from '../program.ts';
import type { System } from './system.ts';

const driver = fileURLToPath(new URL('./quorate-driver.ts', import.meta.url));
const manifest = new URL('../../package.json', import.meta.url);

export interface Variant {
  readonly name: string;
  readonly members: number;
  readonly tls: boolean;
  readonly replication?: Replication;
}

export function quorate({ name, members, tls, replication }: Variant): System {
  return {
    name,
    whyMissing: () => undefined,
    version: () => `${JSON.parse(readFileSync(manifest, 'utf8')).version}, Node ${process.version}`,
    async launch(workload, { warmUpSeconds, seconds }) {
      const group = await createGroup('bench', members, tls ? await tlsFlags() : []);

      await group.start();

      if (replication !== undefined) {
        await withClient(group.endpoints, (db) => db.admin.switchProtocols({ replication }));
      }

      const leader = await findLeader(group);
      const endpoints = await leaderLast(group);
      const apps = workload === 'messages' ? members : 1;
      const timing = [warmUpSeconds, seconds].map(String);

      // The drivers get the sidecar's garbage collector flags, which help a busy app too.
      return {
        drivers: Array.from(
          { length: apps },
          (_, app) =>
            new Program(process.execPath, [
              ...sidecarNodeFlags,
              driver,
              workload,
              ...timing,
              `${app}`,
              ...endpoints,
            ]),
        ),
        memberPids: pidsOf(group.members),
        signalLeader: (signal) => leader.signal(signal),
        destroy: () => group.destroy(),
      };
    },
  };
}

export function pidsOf(members: readonly SidecarProcess[]): number[] {
  return members.flatMap(({ pid }) => pid ?? []);
}

export async function findLeader(group: LocalGroup): Promise<SidecarProcess> {
  const { leader } = await withClient(group.endpoints, (db) => db.status());

  return group.member(leader);
}

/**
 * Orders the endpoints so that clients use a follower, as most replicas of an app do. That is the
 * slower path.
 */
export async function leaderLast(group: LocalGroup): Promise<string[]> {
  return group.endpointsFrom(await findLeader(group)).reverse();
}

let issuedFlags: Promise<string[]> | undefined;

function tlsFlags(): Promise<string[]> {
  issuedFlags ??= issueCertificates();

  return issuedFlags;
}

async function issueCertificates(): Promise<string[]> {
  const { issueAuthority, issueMember } = await import('../../operator/certificates/issue.ts');
  const span = { fromMs: Date.now(), untilMs: Date.now() + 86_400_000 };
  const authority = await issueAuthority(span);
  const { certificate, key } = await issueMember(authority, span);
  const folder = mkdtempSync(join(tmpdir(), 'quorate-bench-tls-'));

  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));

  return Object.entries({ cert: certificate, key, ca: authority.certificate }).flatMap(
    ([name, text]) => {
      writeFileSync(join(folder, name), text);

      return [`--tls-${name}`, join(folder, name)];
    },
  );
}
