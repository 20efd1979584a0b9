import * as net from 'node:net';
import * as tls from 'node:tls';
import { type Address, formatAddress, parseAddress } from '../../platform/address.ts';
import type { Certificates } from '../../platform/certificates.ts';
import type { NameResolver } from '../../platform/dns.ts';
import type { Listener } from '../../platform/listener.ts';
import { handshakeTimeoutMs, requireMutualTls } from '../../platform/mutual-tls.ts';
import { Warnings } from '../../platform/warnings.ts';
import type { Connection, Logger, Network } from '../base/environment.ts';
import { SocketConnection } from './connection.ts';

export interface NetworkOptions {
  readonly listener: Listener;
  readonly peers: readonly Address[];
  /** A DNS name that resolves to the members' addresses, and the port that they listen on. */
  readonly dns: Address | undefined;
  readonly resolver: NameResolver;
  /** If undefined, members talk in plain text. */
  readonly certificates: Certificates | undefined;
  readonly logger: Logger;
}

/** Room for a few connections from each member of the largest group. */
export const maxAcceptedConnections: number = 256;

type Accept = (connection: Connection) => void;

/**
 * Frames over TCP, with mutual TLS if there are certificates. A peer is trusted if the CA signed
 * its certificate, whatever host the certificate names: members change addresses, and the
 * transport's own handshake identifies them.
 */
export class TcpNetwork implements Network {
  private readonly options: NetworkOptions;
  private readonly warnings: Warnings;

  constructor(options: NetworkOptions) {
    this.options = options;
    this.warnings = new Warnings(options.logger);
  }

  listen(accept: Accept): void {
    const { listener, certificates } = this.options;
    const acceptSocket = (socket: net.Socket): void => wrapAccepted(socket, accept);
    const serve =
      certificates === undefined
        ? acceptSocket
        : requireMutualTls(certificates, this.warnings, acceptSocket);

    listener.serve(serve, maxAcceptedConnections);
  }

  connect(address: string): Connection {
    const connection = new SocketConnection(address);
    const target = parseAddress(address);

    if (target === undefined) {
      process.nextTick(() => connection.fail('the address is not of the form host:port'));

      return connection;
    }

    void this.options.resolver.resolve(target.host).then(({ hosts, problem }) => {
      if (hosts.length === 0) {
        connection.fail(`the name ${target.host} does not resolve (${problem})`);
      } else {
        this.dial(connection, target, hosts);
      }
    });

    return connection;
  }

  discover(done: (addresses: string[]) => void): void {
    void this.resolveDns().then((found) => {
      done([...new Set([...this.options.peers, ...found].map(formatAddress))]);
    });
  }

  private async resolveDns(): Promise<Address[]> {
    const { dns, resolver } = this.options;

    if (dns === undefined) {
      return [];
    }

    const { hosts, problem } = await resolver.resolve(dns.host);

    if (problem !== undefined) {
      this.warnings.warn(
        { name: dns.host },
        problem,
        'cannot resolve the name that lists the members',
      );
    }

    return hosts.map((host) => ({ host, port: dns.port }));
  }

  private dial(connection: SocketConnection, target: Address, hosts: readonly string[]): void {
    const { certificates } = this.options;
    const resolved = hosts.map((address) => ({ address, family: net.isIP(address) }));

    // Node tries each address in turn, as it would after a lookup of its own.
    const lookup: net.LookupFunction = (_name, _options, found) => {
      process.nextTick(found, null, resolved);
    };
    const route = { ...target, autoSelectFamily: true, lookup };

    if (certificates === undefined) {
      connection.dial(net.connect(route), 'connect', handshakeTimeoutMs);

      return;
    }

    const socket = tls.connect({
      ...route,
      secureContext: certificates.current.context,
      // Explicit, because NODE_TLS_REJECT_UNAUTHORIZED can change the default.
      rejectUnauthorized: true,
      checkServerIdentity: () => undefined,
    });

    connection.dial(socket, 'secureConnect', handshakeTimeoutMs);
  }
}

function wrapAccepted(socket: net.Socket, accept: Accept): void {
  const remote = { host: socket.remoteAddress ?? 'unknown', port: socket.remotePort ?? 0 };
  const connection = new SocketConnection(formatAddress(remote));

  connection.accept(socket, handshakeTimeoutMs);
  accept(connection);
}
