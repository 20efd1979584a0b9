import type { Context } from '../base/context.ts';
import { Failure, type Reply } from '../base/failure.ts';
import type { Command } from '../replication/command.ts';
import type { Engine } from '../replication/engine.ts';
import type { History } from '../replication/merging/history.ts';
import type { Link } from '../replication/merging/standing.ts';
import type { Order } from '../replication/sites/directive.ts';
import type { Readiness } from './readiness.ts';
import type { Snapshots } from './snapshots.ts';
import { failureOf, isCommit } from './verdicts.ts';
import { Vigil } from './vigil.ts';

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
  readonly vigil: Vigil;

  constructor(context: Context, engine: Engine, readiness: Readiness, snapshots: Snapshots) {
    this.context = context;
    this.engine = engine;
    this.readiness = readiness;
    this.snapshots = snapshots;
    this.vigil = new Vigil(context, engine);
  }

  /** Not to be kept, since the store may be replaced. */
  get history(): History {
    return this.engine.replica.machine.annals.history;
  }

  get link(): Readonly<Link> | undefined {
    return this.history.standing.link;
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
