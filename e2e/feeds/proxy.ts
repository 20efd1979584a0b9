import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/**
 * Forwards a client's connections to a sidecar, so that a test can count and cut them. It keeps no
 * process alive, so whatever does belongs to the client.
 */
export class TcpProxy {
  readonly sockets: Set<Socket> = new Set();

  readonly #server = createServer().unref();

  get endpoint(): string {
    return `127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  async forwardTo(target: string): Promise<this> {
    const { hostname, port } = new URL(`tcp://${target}`);

    this.#server.on('connection', (near) => {
      const far = connect(Number(port), hostname);

      this.#join(near, far);
      this.#join(far, near);
    });
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');

    return this;
  }

  cut(): void {
    for (const socket of this.sockets) {
      socket.destroy();
    }
  }

  close(): void {
    this.cut();
    this.#server.close();
  }

  #join(from: Socket, to: Socket): void {
    this.sockets.add(from);
    from.unref().setNoDelay().pipe(to);
    from.on('error', () => {});
    from.on('close', () => {
      this.sockets.delete(from);
      to.destroy();
    });
  }
}
