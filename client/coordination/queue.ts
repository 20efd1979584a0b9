import { toBudget } from '../base/budget.ts';
import { refuseExtraOptions } from '../base/extra-arguments.ts';
import { toName } from '../base/inputs.ts';
import { checkOptions } from '../base/options.ts';
import { ask } from '../transport/calls.ts';
import { methods } from '../transport/wire.ts';
import type { CallOptions } from '../types.ts';
import { toId } from './actions.ts';
import { commitAction } from './lease.ts';
import { optionRules } from './option-rules.ts';
import type { QueueCounts, StoredTask } from './types.ts';
import type { WorkerContext } from './worker.ts';

const pageSize = 1000;

/** Inspects a queue, and manages its dead tasks (dead letters). */
export class Queue {
  readonly #context: WorkerContext;
  readonly #name: string;

  constructor(context: WorkerContext, name: string) {
    this.#context = context;
    this.#name = toName(name);
  }

  async counts(options?: CallOptions): Promise<QueueCounts> {
    const { deadTasks: _, ...counts } = await this.#inspect('', 0, options);

    return counts;
  }

  /** The tasks that have used up their attempts, oldest first. */
  async *dead(options?: CallOptions): AsyncGenerator<StoredTask, void> {
    for (let after: string | undefined = ''; after !== undefined; ) {
      const page: StoredTask[] = (await this.#inspect(after, pageSize, options)).deadTasks;

      after = page.at(-1)?.id;
      yield* page;
    }
  }

  /** Returns a dead task to the queue, with its attempts reset. */
  revive(id: string, options?: CallOptions): Promise<void> {
    return this.#settle('revive', id, options);
  }

  /** Removes a dead task. */
  discard(id: string, options?: CallOptions): Promise<void> {
    return this.#settle('discard', id, options);
  }

  async #settle($case: 'revive' | 'discard', id: string, options?: CallOptions): Promise<void> {
    const { main, timeoutMs } = this.#context;

    await commitAction(
      main,
      { $case, value: toId(id, "A task's id") },
      toBudget(checkOptions(optionRules.settle, options), timeoutMs),
    );
  }

  #inspect(
    after: string,
    limit: number,
    options: CallOptions | undefined,
  ): Promise<QueueCounts & { deadTasks: StoredTask[] }> {
    const { endpoints, timeoutMs } = this.#context;
    const request = { name: this.#name, after, limit };
    const budget = toBudget(checkOptions(optionRules.inspect, options), timeoutMs);

    return ask(endpoints, methods.inspectQueue, request, budget);
  }
}

refuseExtraOptions(Queue, {
  counts: [1, 'rejects'],
  dead: [1, 'iterates'],
  revive: [2, 'rejects'],
  discard: [2, 'rejects'],
});
