import { join } from 'node:path';
import { LocalProcess } from './local-process.ts';
import { loopback, type MemberPorts } from './ports.ts';

/** One member on this machine, which can be started again and again on the same data. */
export class SidecarProcess extends LocalProcess {
  readonly endpoint: string;

  constructor(name: string, directory: string, ports: MemberPorts, groupFlags: readonly string[]) {
    const endpoint = `${loopback}:${ports.grpc}`;

    super(name, directory, `${loopback}:${ports.admin}`, [
      'sidecar',
      ...groupFlags,
      ...['--name', name],
      ...['--data-dir', join(directory, name)],
      ...['--listen', endpoint],
      ...['--peer-listen', `${loopback}:${ports.peer}`],
    ]);

    this.endpoint = endpoint;
  }
}
