import { needsSequencer, orderingNames, replicationNames } from '../../base/options.ts';
import type { WantedProtocols } from '../../shard/admin/administration.ts';
import type { Protocols } from '../../shard/status.ts';
import type { SeededRandom } from '../seeded-random.ts';
import { App, type WorkloadContext } from './app.ts';
import { type CallAnswer, call, isSuccess } from './calls.ts';
import { type Coroutine, sleep, wait } from './coroutine.ts';

/** Picks an ordering protocol and a replication protocol that are compatible. */
export function drawProtocols(random: SeededRandom): WantedProtocols {
  const replication = random.pick(replicationNames);
  const ordering = needsSequencer(replication) ? 'sequencer' : random.pick(orderingNames);

  return { ordering, replication };
}

/** Asks for the run's first protocols until it gets them, and then for others at random. */
export class Switcher extends App {
  private readonly first: WantedProtocols;
  private readonly gapMs: number | undefined;

  constructor(context: WorkloadContext, first: WantedProtocols, gapMs: number | undefined) {
    super(context);
    this.first = first;
    this.gapMs = gapMs;
  }

  override *run(): Coroutine {
    const { random, scheduler } = this.context.world;

    while (!this.context.isOver && !isSuccess(yield* this.ask(this.first))) {
      yield* this.pause();
    }

    while (!this.context.isOver && this.gapMs !== undefined) {
      const both = drawProtocols(random);

      yield* sleep(scheduler, random.delay(this.gapMs));
      // Switching only one may be refused, if it is incompatible with the other that is running.
      yield* this.ask(
        random.pick([both, both, { ...both, ordering: '' }, { ...both, replication: '' }]),
      );
    }
  }

  private *ask(wanted: WantedProtocols): Coroutine<CallAnswer<Protocols>> {
    this.switchMember();
    this.machine.note('is asked to switch', wanted);

    return yield* wait<CallAnswer<Protocols>>((done) =>
      call<Protocols>(
        this.machine,
        (services, reply) => services.administration.switchProtocols(wanted, reply),
        done,
      ),
    );
  }
}
