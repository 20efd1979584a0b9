import { type Context, createContext } from '../base/context.ts';
import type { Counters } from '../base/counters.ts';
import type { Environment } from '../base/environment.ts';
import type { MemberOptions } from '../base/options.ts';
import { type OpenShard, openShard } from '../shard/open-shard.ts';
import { type FeatureStates, installFeatures } from './feature-states.ts';
import { createServices, type Services } from './services.ts';

/**
 * The whole core of one sidecar: its shard and the features' services. All of its I/O, time and
 * randomness come from the given environment, so the simulator can run it unchanged.
 */
export class Member {
  readonly services: Services;
  readonly counters: Counters;
  private readonly context: Context;
  private readonly opened: OpenShard<FeatureStates>;

  /** Recovers from disk and starts. Throws `FatalError` if the data folder must not be used. */
  constructor(options: MemberOptions, environment: Environment) {
    this.context = createContext(options, environment);
    this.counters = this.context.counters;
    this.opened = openShard(this.context, installFeatures);
    this.services = createServices(this.context, this.opened);
    this.context.pulse.start();
  }

  /** For the simulator's checkers. */
  get parts(): OpenShard<FeatureStates>['parts'] {
    return this.opened.parts;
  }

  /** Prepares for a planned stop, so that the group need not wait for failure detection. */
  drain(done: () => void): void {
    this.opened.lifecycle.drain(done);
  }

  stop(): void {
    this.context.pulse.stop();
    this.opened.lifecycle.stop();
  }
}
