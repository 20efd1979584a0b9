import assert from 'node:assert';
import { once } from 'node:events';
import { lstatSync, rmSync } from 'node:fs';
import { connect, createServer, type ListenOptions, type Server, type Socket } from 'node:net';
import { type Address, formatAddress } from './address.ts';
import { codeOf, orSetupError, SetupError, setupError } from './errors.ts';

/**
 * The lowest limit among operating systems. Some versions of Node silently truncate a longer path.
 */
const maxSocketPathBytes = 103;

/**
 * A bound port or Unix socket. Binding is separate from serving, so that a port in use fails the
 * start before anything is written to disk. Until `serve` is called, connections are closed at
 * once, and clients can try another member.
 */
export class Listener {
  private readonly server: Server;
  private accept: (socket: Socket) => void = (socket) => socket.destroy();

  private constructor() {
    this.server = createServer({ noDelay: true }, (socket) => this.accept(socket));
  }

  /** `purpose` completes "Cannot listen for ...". */
  static onPort(address: Address, purpose: string): Promise<Listener> {
    // With no host, Node binds every IPv6 and IPv4 address, or only IPv4 where IPv6 is missing.
    const options = address.host === '::' ? { port: address.port } : address;

    return Listener.bind(options, `listen for ${purpose} on ${formatAddress(address)}`);
  }

  static async onSocket(path: string, purpose: string): Promise<Listener> {
    const action = `listen for ${purpose} on ${path}`;

    if (Buffer.byteLength(path) > maxSocketPathBytes) {
      throw new SetupError(`Cannot ${action}: the path is over ${maxSocketPathBytes} bytes long`);
    }

    await removeStaleSocket(path, action);

    // The app may run as any user. The folder's permissions decide who can reach the socket.
    return Listener.bind({ path, readableAll: true, writableAll: true }, action);
  }

  private static async bind(options: ListenOptions, action: string): Promise<Listener> {
    const listener = new Listener();

    try {
      await once(listener.server.listen(options), 'listening');
    } catch (error) {
      throw setupError(action, error);
    }

    // A failed `accept` loses one connection, and must not stop the process.
    listener.server.on('error', () => {});

    return listener;
  }

  /** The bound address. If port 0 was asked for, this has the port that the system chose. */
  get address(): Address {
    const bound = this.server.address();
    assert(typeof bound === 'object' && bound !== null, 'only an open port has an address');

    return { host: bound.address, port: bound.port };
  }

  serve(accept: (socket: Socket) => void, maxConnections = Number.POSITIVE_INFINITY): void {
    this.accept = accept;
    this.server.maxConnections = maxConnections;
  }

  /** Stops accepting connections, and removes a Unix socket's file. Open connections stay open. */
  close(): void {
    this.server.close();
  }
}

/**
 * A killed process leaves its socket file behind. The file is removed only if connecting to it is
 * refused, which proves that no live process owns it.
 */
async function removeStaleSocket(path: string, action: string): Promise<void> {
  const found = orSetupError(action, () => lstatSync(path, { throwIfNoEntry: false }));

  if (found === undefined) {
    return;
  }

  if (!found.isSocket()) {
    throw new SetupError(`Cannot ${action}: a file that is not a socket is in the way`);
  }

  const probe = connect({ path });

  try {
    await once(probe, 'connect');
  } catch (error) {
    if (codeOf(error) !== 'ECONNREFUSED') {
      throw setupError(action, error);
    }

    orSetupError(action, () => rmSync(path, { force: true }));

    return;
  } finally {
    probe.destroy();
  }

  throw new SetupError(`Cannot ${action}: the socket is in use by another process`);
}
