import { needsSequencer, orderingNames, replicationNames } from '../../base/options.ts';
import type { WantedProtocols } from '../../shard/admin/administration.ts';
import type { Protocols } from '../../shard/status.ts';
import type { Chance } from '../chance.ts';
import { App, type Stage } from './app.ts';
import { type Answer, call, isSuccess } from './calls.ts';
import { sleep, type Task, wait } from './task.ts';

/** A pair that can run together. */
export function drawProtocols(chance: Chance): WantedProtocols {
  const replication = chance.pick(replicationNames);
  const ordering = needsSequencer(replication) ? 'sequencer' : chance.pick(orderingNames);

  return { ordering, replication };
}

/** Asks for the run's first protocols until it gets them, and then for others at random. */
export class Switcher extends App {
  private readonly first: WantedProtocols;
  private readonly gapMs: number | undefined;

  constructor(stage: Stage, first: WantedProtocols, gapMs: number | undefined) {
    super(stage);
    this.first = first;
    this.gapMs = gapMs;
  }

  override *run(): Task {
    const { chance, scheduler } = this.stage.world;

    while (!this.stage.isOver && !isSuccess(yield* this.ask(this.first))) {
      yield* this.pause();
    }

    while (!this.stage.isOver && this.gapMs !== undefined) {
      const both = drawProtocols(chance);

      yield* sleep(scheduler, chance.delay(this.gapMs));
      // One alone may not suit the other that runs, and is then refused.
      yield* this.ask(
        chance.pick([both, both, { ...both, ordering: '' }, { ...both, replication: '' }]),
      );
    }
  }

  private *ask(wanted: WantedProtocols): Task<Answer<Protocols>> {
    this.moveOn();
    this.machine.note('is asked to switch', wanted);

    return yield* wait<Answer<Protocols>>((done) =>
      call<Protocols>(
        this.machine,
        (services, reply) => services.administration.switchProtocols(wanted, reply),
        done,
      ),
    );
  }
}
