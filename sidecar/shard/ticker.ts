import { isDeepStrictEqual } from 'node:util';
import type { Context } from '../base/context.ts';
import type { Retention } from '../base/options.ts';
import type { Leadership } from '../consensus/leadership.ts';
import type { Tick } from '../state/logged-clock.ts';
import type { Replica } from './replica.ts';
import type { Submitter } from './submitter.ts';

const tickBytes = 64;

export interface TickerParts {
  readonly leadership: Leadership;
  readonly replica: Replica;
  readonly submitter: Submitter;
  readonly mayWrite: () => boolean;
}

/**
 * Sends the leader's ticks, which are the state machine's only source of time. Each stands for an
 * interval that this leader has waited out since the last tick was applied, so neither a wrong
 * clock nor a change of leader can make a record expire early. A group with nothing to expire, and
 * whose state hash is current, sends none.
 */
export function sendTicks(context: Context, parts: TickerParts): void {
  const { pulse, tuning, options } = context;
  const { leadership, replica, submitter, mayWrite } = parts;
  const retention = inWholeTicks(options.retention, tuning.tickMs);
  let dueAtMs = 0;
  let isSweeping = false;
  let loggedTimeMs = replica.machine.core.metadata.timeMs;

  const postpone = (): void => {
    dueAtMs = pulse.now() + tuning.tickMs;
    loggedTimeMs = replica.machine.core.metadata.timeMs;
  };

  const isNeeded = (): boolean => {
    const { applied, core } = replica.machine;
    const { metadata, clock } = core;

    return (
      clock.needsTicks ||
      metadata.digest.position !== applied.position ||
      !isDeepStrictEqual(metadata.retention, retention)
    );
  };

  const tick = (elapsedMs: number, done: () => void): void => {
    const command: Tick = { kind: 'tick', view: leadership.view, elapsedMs, retention };

    submitter.submit(command, tickBytes, done);
  };

  leadership.changed.listen(postpone);
  replica.advanced.listen(() => {
    if (replica.machine.core.metadata.timeMs !== loggedTimeMs) {
      postpone();
    }

    const { hasBacklog } = replica.machine.core.coordination;

    // More may expire at once than one entry can handle, so ticks of 0 ms work off the backlog.
    if (hasBacklog && !isSweeping && leadership.isLeader && mayWrite()) {
      isSweeping = true;
      tick(0, () => {
        isSweeping = false;
      });
    }
  });
  pulse.beat.listen(() => {
    if (leadership.isLeader && pulse.now() >= dueAtMs && isNeeded() && mayWrite()) {
      dueAtMs = Number.POSITIVE_INFINITY;
      tick(tuning.tickMs, () => {});
    }
  });
}

/**
 * Rounds lifetimes up to whole ticks. A record may be created just before a tick, so the first tick
 * must not count towards its age. Expiring it only when the clock is strictly past its lifetime
 * allows for that, provided that the lifetime is a whole number of ticks.
 */
function inWholeTicks(retention: Retention, tickMs: number): Retention {
  const roundUp = (lifeMs: number): number => Math.ceil(lifeMs / tickMs) * tickMs;

  return {
    ...retention,
    idempotencyKeyMs: roundUp(retention.idempotencyKeyMs),
    clientRecordMs: roundUp(retention.clientRecordMs),
  };
}
