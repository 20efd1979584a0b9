import assert from 'node:assert';
import { once } from 'node:events';
import { lstatSync, rmSync } from 'node:fs';
import { connect, createServer, type ListenOptions, type Server, type Socket } from 'node:net';
import { type Address, formatAddress } from './address.ts';
import { codeOf, orSetupError, SetupError, setupError } from './errors.ts';

/** The least that systems allow. Some versions of Node cut a longer path short without a word. */
const maxSocketPathBytes = 103;

/**
 * A bound port or Unix socket. Binding comes apart from serving so that a port in use stops a start
 * before anything is written. Until `serve`, callers are turned away and can try another member.
 */
export class Listener {
  private readonly server: Server;
  private accept: (socket: Socket) => void = (socket) => socket.destroy();

  private constructor() {
    this.server = createServer({ noDelay: true }, (socket) => this.accept(socket));
  }

  /** `purpose` completes "Cannot listen for ...". */
  static onPort(address: Address, purpose: string): Promise<Listener> {
    // With no host, Node takes every IPv6 and IPv4 address, or the latter where there is no IPv6.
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

    // A failure to accept costs one caller its connection, and must not stop the member.
    listener.server.on('error', () => {});

    return listener;
  }

  /** With the port that the system chose, if it was asked to. */
  get address(): Address {
    const bound = this.server.address();
    assert(typeof bound === 'object' && bound !== null, 'only an open port has an address');

    return { host: bound.address, port: bound.port };
  }

  serve(accept: (socket: Socket) => void, maxConnections = Number.POSITIVE_INFINITY): void {
    this.accept = accept;
    this.server.maxConnections = maxConnections;
  }

  /** Takes no more connections, and removes a socket's file. Those already made stay open. */
  close(): void {
    this.server.close();
  }
}

/** A killed process leaves its socket's file behind. Only a refused connection proves that. */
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
