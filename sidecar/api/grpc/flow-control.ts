import type { Http2Server } from 'node:http2';
import type { Server } from '@grpc/grpc-js';
import { KiB } from '../../base/limits.ts';

/** What a caller may send before it has to wait. A stream that is not being read holds as much. */
export const windowBytes: number = 512 * KiB;

/** A member takes in a window from every connection before it does anything else, heartbeats too. */
const maxWideConnections = 16;

const loopbackPattern = /^(::1$|(::ffff:)?127\.)/;

/**
 * With HTTP/2's usual 64 KiB, a busy pipeline waits for the sidecar several times in each frame.
 * gRPC has this setting for clients only, so it is made on the HTTP/2 servers that gRPC holds. Should
 * a later version hold them elsewhere, callers are only slower.
 *
 * Node's HTTP/2 reads nothing while a write is blocked, so two ends that both fill the socket wait for
 * each other for ever. A caller's window must therefore fit in the kernel's buffers. This one does on
 * loopback TCP, where they hold megabytes, and does not on a Unix socket or a real link.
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
 * HTTP/2 takes a thousand cancelled calls in a row for an attack, and closes the connection. An app
 * that ends all its subscriptions does just that. This must come before the first connection.
 */
export function allowCancelling(server: Server, calls: number): void {
  const { commonServerOptions } = server as unknown as { commonServerOptions?: object };

  Object.assign(commonServerOptions ?? {}, { streamResetBurst: calls, streamResetRate: calls });
}
