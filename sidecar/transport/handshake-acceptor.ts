import type { Context } from '../base/context.ts';
import type { Connection, ConnectionHandler } from '../base/environment.ts';
import type { Handshake, HandshakeResult } from './handshake.ts';

const handshakeMs = 2000;
const repeatWarningMs = 30_000;

/** Returns a handler to keep the connection open, or undefined to close it. */
type ResultHandler = (result: HandshakeResult | undefined) => ConnectionHandler | undefined;

/** Runs the handshake on new connections, with a time limit, and logs those that fail. */
export class HandshakeAcceptor {
  private readonly context: Context;
  private readonly handshake: Handshake;
  private readonly waiting = new Map<Connection, { deadlineMs: number; onResult: ResultHandler }>();
  private readonly recentWarnings = new Set<string>();
  private forgetWarningsAtMs = 0;

  constructor(context: Context, handshake: Handshake) {
    this.context = context;
    this.handshake = handshake;

    context.pulse.beat.listen(() => this.abandon(context.pulse.now()));
  }

  /**
   * `onResult` is called once. Its result is undefined if the other end closed or stayed silent.
   */
  awaitHello(connection: Connection, onResult: ResultHandler): void {
    let handler: ConnectionHandler | undefined;

    this.waiting.set(connection, { deadlineMs: this.context.pulse.now() + handshakeMs, onResult });

    connection.attach({
      frame: (bytes): void => {
        if (handler !== undefined) {
          handler.frame(bytes);
          return;
        }

        const result = this.handshake.checkHello(bytes);
        this.waiting.delete(connection);

        if (result.kind === 'refused') {
          this.context.counters.refusedHandshakes += 1;
          this.warn(connection, 'refused a handshake', result.cause);
        }

        handler = onResult(result);

        if (handler === undefined) {
          connection.close();
        }
      },
      closed: (reason): void => {
        if (handler !== undefined) {
          handler.closed(reason);
          return;
        }

        this.waiting.delete(connection);
        this.warn(connection, 'a peer connection closed before its handshake', reason);
        onResult(undefined);
      },
    });
  }

  abandon(dueByMs: number): void {
    for (const [connection, { deadlineMs, onResult }] of this.waiting) {
      if (deadlineMs <= dueByMs) {
        this.waiting.delete(connection);
        connection.close();
        onResult(undefined);
      }
    }
  }

  /** A failed dial is repeated every second, so each cause is logged only now and then. */
  private warn(connection: Connection, message: string, cause: string): void {
    const { pulse, logger } = this.context;

    if (pulse.now() >= this.forgetWarningsAtMs) {
      this.forgetWarningsAtMs = pulse.now() + repeatWarningMs;
      this.recentWarnings.clear();
    }

    if (!this.recentWarnings.has(cause) && this.recentWarnings.size < 64) {
      this.recentWarnings.add(cause);
      logger.warn({ remote: connection.remote, cause }, message);
    }
  }
}
