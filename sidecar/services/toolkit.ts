import type { Context } from '../base/context.ts';
import { Failure, type Reply } from '../base/failure.ts';
import type { Order } from '../features/sites/commands.ts';
import { ConditionWaiter } from '../shard/condition-waiter.ts';
import type { Engine } from '../shard/open-shard.ts';
import type { Readiness } from '../shard/readiness.ts';
import type { Snapshots } from '../shard/reads/snapshots.ts';
import { failureOf, isCommit } from '../shard/requests/failures.ts';
import type { Command } from '../state/command.ts';
import type { History } from '../state/history/history.ts';
import type { Link } from '../state/history/history-metadata.ts';

const orderBytes = 4096;

const cameToNothing = new Failure(
  'NOT_READY',
  'The request came to nothing, and may be made again.',
);

/** What the services beyond reads and commits all work with. */
export class Toolkit {
  readonly context: Context;
  readonly engine: Engine;
  readonly readiness: Readiness;
  readonly snapshots: Snapshots;
  readonly conditionWaiter: ConditionWaiter;

  constructor(context: Context, engine: Engine, readiness: Readiness, snapshots: Snapshots) {
    this.context = context;
    this.engine = engine;
    this.readiness = readiness;
    this.snapshots = snapshots;
    this.conditionWaiter = new ConditionWaiter(context, engine);
  }

  /** Not to be kept, since the store may be replaced. */
  get history(): History {
    return this.engine.replica.machine.annals.history;
  }

  get link(): Readonly<Link> | undefined {
    return this.history.historyMetadata.link;
  }

  /** Replies once it has been applied here. */
  submit(command: Command, bytes: number, reply: Reply<undefined>): void {
    const refusal = this.readiness.writeRefusal();

    if (refusal === undefined) {
      this.submitAnyway(command, bytes, reply);
    } else {
      reply(refusal);
    }
  }

  /** For what must go on while this member serves no data. */
  submitAnyway(command: Command, bytes: number, reply: Reply<undefined>): void {
    this.engine.submitter.submit(command, bytes, (outcome) => {
      const isVoid = !(outcome instanceof Failure) && outcome?.kind === 'void';

      reply(isCommit(outcome) ? undefined : isVoid ? cameToNothing : failureOf(outcome));
    });
  }

  direct(order: Order, reply: Reply<undefined>): void {
    this.submit({ kind: 'directive', order }, orderBytes, reply);
  }
}
