import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Shard } from '../shard.ts';

/**
 * Runs background work one step at a time. It tries a step whenever entries have been applied, on
 * each heartbeat, and after a step that succeeded. After a failure it waits `resendMs`.
 */
export class BackgroundTask {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly step: (done: Reply<undefined>) => boolean;
  private isBusy = false;
  private retryAtMs = 0;

  /** `step` returns whether it started work, and if so must call `done`. It may read the store. */
  constructor(context: Context, shard: Shard, step: (done: Reply<undefined>) => boolean) {
    this.context = context;
    this.shard = shard;
    this.step = step;

    context.pulse.beat.listen(() => this.review());
    shard.advanced.listen(() => this.review());
  }

  review(): void {
    if (this.isBusy || (this.retryAtMs > 0 && this.context.pulse.now() < this.retryAtMs)) {
      return;
    }

    this.isBusy = true;
    this.retryAtMs = 0;

    const hasBegun = this.shard.guard(() => this.step(this.finish));

    if (hasBegun instanceof Failure || !hasBegun) {
      this.isBusy = false;
    }
  }

  /** Deferred, so that a step may call it synchronously, or while an entry is being applied. */
  private readonly finish: Reply<undefined> = (failure) => {
    const { clock, pulse, tuning } = this.context;

    clock.defer(() => {
      this.isBusy = false;
      this.retryAtMs = failure === undefined ? 0 : pulse.now() + tuning.resendMs;
      this.review();
    });
  };
}
