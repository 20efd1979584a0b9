import type { Context } from '../base/context.ts';
import type { Connection, ConnectionHandler } from '../base/environment.ts';
import type { Handshake, Verdict } from './handshake.ts';

const handshakeMs = 2000;
const repeatWarningMs = 30_000;

/** Decides what becomes of a connection: a handler keeps it open, and nothing closes it. */
type Outcome = (verdict: Verdict | undefined) => ConnectionHandler | undefined;

/** Sees new connections through their handshake, in bounded time, and reports those that fail. */
export class HandshakeAcceptor {
  private readonly context: Context;
  private readonly handshake: Handshake;
  private readonly waiting = new Map<Connection, { deadlineMs: number; outcome: Outcome }>();
  private readonly recentWarnings = new Set<string>();
  private forgetWarningsAtMs = 0;

  constructor(context: Context, handshake: Handshake) {
    this.context = context;
    this.handshake = handshake;

    context.pulse.beat.listen(() => this.abandon(context.pulse.now()));
  }

  /** `outcome` is called once: with no verdict if the other end closed or stayed silent. */
  greet(connection: Connection, outcome: Outcome): void {
    let handler: ConnectionHandler | undefined;

    this.waiting.set(connection, { deadlineMs: this.context.pulse.now() + handshakeMs, outcome });

    connection.attach({
      frame: (bytes): void => {
        if (handler !== undefined) {
          handler.frame(bytes);
          return;
        }

        const verdict = this.handshake.judge(bytes);
        this.waiting.delete(connection);

        if (verdict.kind === 'refused') {
          this.context.counters.refusedHandshakes += 1;
          this.warn(connection, 'refused a handshake', verdict.cause);
        }

        handler = outcome(verdict);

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
        outcome(undefined);
      },
    });
  }

  abandon(dueByMs: number): void {
    for (const [connection, { deadlineMs, outcome }] of this.waiting) {
      if (deadlineMs <= dueByMs) {
        this.waiting.delete(connection);
        connection.close();
        outcome(undefined);
      }
    }
  }

  /** Failed calls are repeated every second, but the log needs to hear of each cause only now and then. */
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
