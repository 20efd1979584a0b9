import type { Http2Server } from 'node:http2';
import type { Server } from '@grpc/grpc-js';
import { KiB } from '../../base/limits.ts';

/**
 * The HTTP/2 flow-control window: how much a caller may send before it must wait. A stream that the
 * sidecar is not reading buffers this much.
 */
export const windowBytes: number = 512 * KiB;

/**
 * How many connections get the large window. In one turn of the event loop the member reads a full
 * window from each, and its heartbeats wait until it has.
 */
const maxWideConnections = 16;

const loopbackPattern = /^(::1$|(::ffff:)?127\.)/;

/**
 * Raises the flow-control window of loopback connections. With HTTP/2's default of 64 KiB, a busy
 * pipeline stalls several times in each frame. grpc-js has this setting for clients only, so it is
 * set on grpc-js's private HTTP/2 servers. If a later version keeps those elsewhere, callers are
 * only slower.
 *
 * Node's HTTP/2 does not read while a write is blocked, so two ends that both fill the socket
 * deadlock. A caller's window must therefore fit in the kernel's socket buffers. This one does on
 * loopback TCP, where they hold megabytes, but not on a Unix socket or a real network link.
 */
export function widenWindows(server: Server): void {
  const { http2Servers } = server as unknown as { http2Servers?: Map<Http2Server, unknown> };

  let wide = 0;

  for (const http2Server of http2Servers?.keys() ?? []) {
    http2Server.on('session', (session) => {
      if (session.destroyed || wide >= maxWideConnections) {
        return;
      }

      if (loopbackPattern.test(session.socket.remoteAddress ?? '')) {
        wide += 1;
        session.once('close', () => {
          wide -= 1;
        });
        session.settings({ initialWindowSize: windowBytes });
        session.setLocalWindowSize(windowBytes);
      }
    });
  }
}

/**
 * Raises the limit on stream resets. HTTP/2 treats a thousand cancelled calls in a row as a
 * rapid-reset attack and closes the connection, but an app that ends all its subscriptions does
 * exactly that. Call this before the first connection is accepted.
 */
export function allowCancelling(server: Server, calls: number): void {
  const { commonServerOptions } = server as unknown as { commonServerOptions?: object };

  Object.assign(commonServerOptions ?? {}, { streamResetBurst: calls, streamResetRate: calls });
}
