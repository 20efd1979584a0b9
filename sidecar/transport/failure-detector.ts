import { z } from 'zod';
import type { Context } from '../base/context.ts';
import type { Timer } from '../base/environment.ts';
import { Signal } from '../base/signal.ts';
import { Accrual } from './accrual.ts';
import type { Links } from './links.ts';
import type { Channel, Router } from './router.ts';

const maxProbeRelays = 3;
/** How long the history of a member that is down is kept. An unknown member counts as down. */
const memoryMs = 60_000;

export type Health = 'alive' | 'suspect' | 'down';

interface Watched {
  health: Health;
  readonly accrual: Accrual;
  probe: Timer | undefined;
}

/**
 * A peer is suspected as soon as its connection closes, or after an unusually long silence. A
 * suspect is probed, directly and through other members as in SWIM, before it counts as down.
 *
 * Only liveness depends on this. A wrong suspicion never shrinks a quorum.
 */
export class FailureDetector {
  readonly changed: Signal<[id: string, health: Health]> = new Signal();

  private readonly context: Context;
  private readonly watched = new Map<string, Watched>();
  private readonly probes: Channel<{ isAnswer: boolean }>;

  constructor(context: Context, links: Links, router: Router) {
    this.context = context;
    this.probes = router.channel(
      'probe',
      'control',
      z.object({ isAnswer: z.boolean() }),
      (from, { isAnswer }, relay) => {
        if (!isAnswer) {
          this.probes.sendVia(relay, from, { isAnswer: true });
        }
      },
    );

    router.heard.listen((id) => this.hear(id));
    links.hungUp.listen((id) => this.suspect(id));
    context.pulse.beat.listen(() => this.checkSilences());
  }

  healthOf(id: string): Health {
    return this.watched.get(id)?.health ?? 'down';
  }

  private hear(id: string): void {
    const { pulse, tuning } = this.context;
    let member = this.watched.get(id);

    if (member === undefined) {
      const accrual = new Accrual(tuning.heartbeatMs, pulse.now());

      member = { health: 'down', accrual, probe: undefined };
      this.watched.set(id, member);
    }

    if (member.health === 'down') {
      member.accrual.hearAfresh(pulse.now());
    } else {
      member.accrual.hear(pulse.now());
    }

    if (member.health !== 'alive') {
      member.probe?.cancel();
      this.set(id, member, 'alive');
    }
  }

  private checkSilences(): void {
    const { pulse, tuning } = this.context;

    for (const [id, { health, accrual }] of this.watched) {
      const excessMs = accrual.silenceMs(pulse.now()) - tuning.toleratedSilenceMs;
      accrual.endBeat();

      if (health === 'alive' && excessMs > 0 && excessMs > accrual.predictedGapMs()) {
        this.suspect(id);
      } else if (health === 'down' && excessMs > memoryMs) {
        this.watched.delete(id);
      }
    }
  }

  private suspect(id: string): void {
    const { clock, tuning, counters } = this.context;
    const member = this.watched.get(id);

    if (member?.health !== 'alive') {
      return;
    }

    counters.suspicions += 1;
    this.set(id, member, 'suspect');

    const relays = [...this.watched.keys()].filter((other) => this.healthOf(other) === 'alive');

    for (const relay of [undefined, ...relays.slice(0, maxProbeRelays)]) {
      this.probes.sendVia(relay, id, { isAnswer: false });
    }

    member.probe = clock.after(tuning.probeMs, () => {
      // If this timer fired late, the answer may be waiting unread, so handle the input first.
      member.probe = clock.after(1, () => this.set(id, member, 'down'));
    });
  }

  private set(id: string, member: Watched, health: Health): void {
    member.health = health;
    this.changed.emit(id, health);
  }
}
