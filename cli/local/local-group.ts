import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findFreeBasePort, loopback, portsOf } from './ports.ts';
import { SidecarProcess } from './sidecar-process.ts';

const maxVoters = 7;

export interface GroupLayout {
  readonly name: string;
  readonly size: number;
  readonly directory: string;
  readonly basePort: number;
  /** More flags of `quorate sidecar`, for every member. */
  readonly flags?: readonly string[];
}

/** Real sidecar processes on loopback. Members past the seventh join as learners. */
export class LocalGroup {
  readonly directory: string;
  readonly members: readonly SidecarProcess[];

  constructor({ name, size, directory, basePort, flags: extraFlags = [] }: GroupLayout) {
    const names = Array.from({ length: size }, (_, index) => `member-${index}`);
    const peers = names.map((_, index) => `${loopback}:${portsOf(basePort, index).peer}`);
    const founders = names.slice(0, maxVoters);
    const flags = [
      ...['--group', name],
      ...(extraFlags.includes('--founders') ? [] : ['--founders', founders.join(',')]),
      ...['--peers', peers.join(',')],
      ...extraFlags,
    ];

    this.directory = directory;
    this.members = names.map(
      (member, index) => new SidecarProcess(member, directory, portsOf(basePort, index), flags),
    );
  }

  get endpoints(): string[] {
    return this.members.map((member) => member.endpoint);
  }

  /** Every endpoint, for a client that should use this member for as long as it can. */
  endpointsFrom(first: SidecarProcess): string[] {
    const index = this.members.indexOf(first);

    return [...this.endpoints.slice(index), ...this.endpoints.slice(0, index)];
  }

  member(name: string): SidecarProcess {
    const member = this.members.find((candidate) => candidate.name === name);

    if (member === undefined) {
      throw new Error(`The group has no member called ${JSON.stringify(name)}`);
    }

    return member;
  }

  /** Starts the members, and resolves once each can commit. */
  async start(
    signal?: AbortSignal,
    members: readonly SidecarProcess[] = this.members,
  ): Promise<void> {
    mkdirSync(this.directory, { recursive: true });

    for (const member of members) {
      member.start();
    }

    await Promise.all(members.map((member) => member.waitUntilReady(signal)));
  }

  async stop(): Promise<void> {
    await Promise.all(this.members.map((member) => member.stop()));
  }
}

/** A group on free ports, in a temporary folder that is removed when this process exits. */
export class TemporaryGroup extends LocalGroup {
  /** `flags` override the default sidecar flags of the same name. */
  static async create(
    name: string,
    size: number,
    flags: readonly string[] = [],
  ): Promise<TemporaryGroup> {
    const basePort = await findFreeBasePort(size);
    const directory = mkdtempSync(join(tmpdir(), `quorate-${name}-`));
    const group = new TemporaryGroup({ name, size, directory, basePort, flags });

    process.once('exit', group.#erase);

    return group;
  }

  async destroy(): Promise<void> {
    await Promise.all(this.members.map((member) => member.kill()));

    process.off('exit', this.#erase);
    this.#erase();
  }

  readonly #erase = (): void => {
    for (const member of this.members) {
      member.signal('SIGKILL');
    }

    rmSync(this.directory, { recursive: true, force: true, maxRetries: 5 });
  };
}
